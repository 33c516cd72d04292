/** The parts of glibc and musl, by stem. */
const C_LIBRARY =
  /^(c|c_nonshared|c\.musl-.*|m|m-[\d.]+|mvec|pthread|pthread_nonshared|dl|rt|util|resolv|anl|crypt|xnet|g|mcheck|BrokenLocale|thread_db|c_malloc_debug|nss_(files|dns|compat)|ld|ld64|ld-(linux|musl).*)$/;
/** The run-time libraries of GCC and Clang, by stem. */
const COMPILER_LIBRARY =
  /^(gcc|gcc_s|gcc_eh|gcov|stdc\+\+(fs|exp|_nonshared)?|supc\+\+|atomic|gomp|itm|quadmath|gfortran|objc|ssp|ssp_nonshared|(a|hwa|l|t|ub)san|c\+\+(abi)?|omp|clang_rt\..*)$/;

/** The projects whose name cannot be told from that of their libraries, with a pattern for those stems. */
const PROJECTS: [project: string, stems: RegExp][] = [
  ["bzip2", /^bz2$/],
  ["xz", /^lzma$/],
  ["openssl", /^(ssl|crypto)$/],
  ["libressl", /^(ssl|crypto|tls)$/],
  ["ncurses", /^(n?curses|tinfo|tic|panel|menu|form)w?$/],
  ["readline", /^history$/],
  ["gettext", /^intl$/],
  ["glib", /^(gobject|gio|gmodule|gthread)-/],
  ["util-linux", /^(uuid|blkid|mount|smartcols)$/],
  ["elfutils", /^(elf|dw)$/],
  ["oniguruma", /^onig$/],
  ["brotli", /^brotli/],
  ["icu", /^icu/],
  ["libtool", /^ltdl$/],
  ["postgresql", /^pq$/],
  ["systemd", /^udev$/],
];

/** What `-l` would call a library: `z` for `libz.so.1` and for `libz.a`. */
export function stemOf(file: string): string {
  return file.replace(/^lib/, "").replace(/\.(so([.-].*)?|a)$/, "");
}

/** Whether every build may take this library from the host: it is the C library's or the compiler's. */
export function isToolchainLibrary(file: string): boolean {
  // Later versions of libnsl are a project of their own.
  return file === "libnsl.so.1" || [C_LIBRARY, COMPILER_LIBRARY].some((stems) => stems.test(stemOf(file)));
}

/**
 * Whether a dependency plausibly stands for a library's file. `so:libz.so.1`, `zlib`, `libz` and `zlib1g-dev` all
 * stand for `libz.so.1` and `libz.a`.
 */
export function standsFor(item: string, file: string): boolean {
  if (item.startsWith("so:"))
    return file.endsWith(".a") ? stemOf(item.slice(3)) === stemOf(file) : item === `so:${file}`;
  const stem = stemOf(file);
  const projects = PROJECTS.filter(([, stems]) => stems.test(stem)).map(([project]) => project);
  const name = coreOf(item);
  return name !== "" && [stem, ...projects].map(coreOf).some((each) => isVariant(each, name));
}

function coreOf(name: string): string {
  return name
    .toLowerCase()
    .replace(/-(dev|devel|libs?|static|utils)$/, "")
    .replace(/^lib|lib(?=$|[\d-])/g, "");
}

/** Whether the name is the stem with a version, as `ssl3` is, or the stem is the name with a version or a part. */
function isVariant(stem: string, name: string): boolean {
  const rest = (whole: string, start: string): string | undefined =>
    whole.startsWith(start) ? whole.slice(start.length) : undefined;
  return /^($|[-_.\d])/.test(rest(stem, name) ?? "x") || /^[-_.]?\d/.test(rest(name, stem) ?? "");
}
