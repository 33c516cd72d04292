// What abuild, makepkg, xbps-src, cbuild, rpmbuild, dpkg, Portage, Nix, Homebrew and melange call the things of a recipe.

/** Makes a look-up from a table that lists the foreign words for each of ours. Case, `-` and `_` do not count, nor the number of rpm's `Source1` or `Patch1`. */
function translator(table: Record<string, string>): (word: string) => string | undefined {
  const plain = (word: string): string =>
    word
      .toLowerCase()
      .replace(/[-_.]/g, "")
      .replace(/(?<=^source|^patch)\d+$/, "0");
  const ours = new Map(
    Object.entries(table).flatMap(([our, theirs]) => theirs.split(" ").map((word) => [plain(word), our])),
  );
  return (word) => ours.get(plain(word));
}

/** What a recipe has in place of another tool's key. */
export const ourKeyFor = translator({
  name: "pkgname pname package",
  version: "pkgver",
  release: "pkgrel revision",
  description: "pkgdesc short_desc desc synopsis",
  url: "homepage website home www",
  license: "licenses licence licences copyright spdx",
  maintainer: "maintainers author contributor",
  sources: "src src_uri distfiles source0 patch patches patch0 uri urls download tarball",
  sha256:
    "sha256sums sha256sum checksum checksums hash hashes expected-sha256 sha512 sha512sums sha1 sha1sums md5 md5sums b2sums",
  dependencies:
    "depends depend deps requires rdepend rdepends run_depends runtime depends_on propagatedBuildInputs",
  "build-dependencies":
    "makedepends hostmakedepends build-depends build-deps buildrequires bdepend buildInputs nativeBuildInputs",
  "check-dependencies": "checkdepends checkInputs nativeCheckInputs",
  "test-dependencies": "test-depends test-requires",
  conflicts: "conflict breaks conflicts_with",
  replaces: "obsoletes",
  users: "pkgusers system_accounts system_users",
  groups: "pkggroups system_groups",
  architectures: "arch archs arches architecture exclusivearch buildarch only_for_archs platforms",
  "build-system": "build_style buildsystem build-type",
  dirname: "builddir wrksrc build_wrksrc srcdir sourceRoot worksrcdir",
  check: "doCheck make_check tests",
  strip: "nostrip dontStrip",
  "%split NAME": "subpackages subpackage outputs splits split",
  '"- configure: ARGUMENTS" under options': "configure_args configureFlags configure-options configure",
  '"- cmake: ARGUMENTS" under options': "cmake_args cmakeFlags cmake",
  '"- meson: ARGUMENTS" under options': "meson_args mesonFlags meson",
  '"- make: ARGUMENTS" under options': "make_args make_build_args makeFlags make",
  '"- make install: ARGUMENTS" under options': "make_install_args installFlags make-install",
  '"- NAME: VALUE" under options': "env environment cflags cxxflags cppflags ldflags tool_flags",
});

/** The option that takes the arguments which another tool keeps under this name. */
export const ourOptionFor = translator({
  configure: "configure_args configure_flags configure_options configure_opts conf_args",
  cmake: "cmake_args cmake_flags cmake_options",
  meson: "meson_args meson_flags meson_options",
  make: "make_args make_build_args make_options",
  "make install": "make_install make_install_args install_flags install_args install",
});

/** The block for another tool's function or phase. */
export const ourBlockFor = translator({
  "pre-configure": "prepare prep src_prepare post_patch post_extract pre_configure",
  configure: "src_configure do_configure configurePhase configure",
  "pre-build": "pre_build post_configure",
  build: "compile src_compile do_build buildPhase build",
  check: "src_test do_check checkPhase tests check",
  "pre-install": "pre_install",
  install: "package src_install do_install installPhase install",
  "post-install": "post_install",
  test: "installCheckPhase test",
  watch: "livecheck update watch",
});

/** What a recipe writes for another tool's variable. */
export const ourVariableFor = translator({
  "%{name}": "pkgname pname PN package.name",
  "%{version}": "pkgver PV package.version",
  "%{release}": "pkgrel",
  "%{arch}": "CARCH build.arch",
  "%{jobs}": "makejobs NIX_BUILD_CORES",
  $PKG: "pkgdir DESTDIR PKGDESTDIR buildroot RPM_BUILD_ROOT targets.destdir targets.contextdir",
  $SRC: "srcdir wrksrc builddir",
});

/** As `ourVariableFor`, for names so short or common that they count only in a script, and in this very spelling. */
export const OUR_SHELL_VARIABLES: ReadonlyMap<string, string> = new Map([
  ["out", "$PKG$PREFIX"],
  ["D", "$PKG"],
  ["ED", "$PKG"],
  ["WORKDIR", "$SRC"],
]);

export const ourArchitectureFor = translator({
  x86_64: "amd64 x64 x86_64",
  aarch64: "arm64 armv8 aarch64",
  armv7: "armhf armv7h armv7l armv7hl armv7a arm arm32 armv7",
});
