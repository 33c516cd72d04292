import { join } from "node:path";
import { expect, test } from "vitest";
import { checkPackages, splitPackages } from "../../../src/build/packaging/index.ts";
import { RULES } from "../../../src/build/packaging/rules/registry.ts";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { dependency, FOREIGN_ARCHITECTURE, failuresOf, SLOT, split, staged } from "./staged.ts";

const FOREIGN = `${KNOWN_TRIPLETS[FOREIGN_ARCHITECTURE]}-gcc`;
const NEEDS_GONE = "library $BUILD/libgone.so libgone.so.3; program bin/a -L$BUILD -lgone";
const pointsOf = async (job) => checkPackages(job, await splitPackages(job));
const withArchitecture = (job, architecture) => ({ ...job, settings: { ...job.settings, architecture } });

const FAULTS = [
  ["installs-nothing", "mkdir bin", "No file was installed"],
  ["outside-slot", "put $PKG/usr/bin/a", `/usr/bin/a is outside ${SLOT}`],
  ["outside-slot", "put $PKG/etc/a.conf", "--sysconfdir"],
  ["outside-slot", "put $PKG$PREFIX-old/a", `${SLOT}-old/a`],
  ["wrong-architecture", `CC=${FOREIGN} program bin/a`, `${SLOT}/bin/a is for `],
  [
    "wrong-architecture",
    `CC=${FOREIGN} program $BUILD/a.o -c; mkdir lib; ar rc lib/a.a $BUILD/a.o`,
    "a.a is for",
  ],
  ["damaged-elf", "program bin/a; truncate -s 2000 bin/a", "bin/a: the file ends before"],
  ["missing-soname", NEEDS_GONE, `${SLOT}/bin/a needs libgone.so.3`],
  ["missing-soname", "library lib/a/libown.so libown.so; program bin/a lib/a/libown.so", "needs libown.so"],
  ["missing-soname", 'library lib/libown.so ""; program bin/a lib/libown.so', "needs lib/libown.so"],
  ["build-rpath", "program bin/a -Wl,-rpath,$PREFIX/lib:/build/a/.libs", "has /build/a/.libs in its RUNPATH"],
  [
    "build-rpath",
    "program bin/a -Wl,--disable-new-dtags,-rpath,$PKG$PREFIX/lib",
    `/pkg${SLOT}/lib in its RPATH`,
  ],
  [
    "missing-interpreter",
    "script bin/a $PREFIX/bin/sh",
    `bin/a needs the missing interpreter ${SLOT}/bin/sh`,
  ],
  ["missing-interpreter", "script libexec/a/b.py '/usr/bin/env -S nolang -w'", "interpreter nolang"],
  ["missing-interpreter", "script share/a/helper /usr/bin/nolang", "interpreter /usr/bin/nolang"],
  ["missing-interpreter", "script share/a/b.x $PREFIX/bin/x; put bin/x", "b.x needs"],
  ["missing-interpreter", "script bin/a @PERL@", "interpreter @PERL@"],
  ["missing-interpreter", "script bin/a '/bin/sh\\r'", 'interpreter "/bin/sh\\u000d"'],
  ["missing-pkg-config", "text lib/pkgconfig/a.pc 'Requires.private: gone > 1'", "pkg-config module gone"],
  [
    "missing-cmake-file",
    `text lib/cmake/a/a.cmake 'list(APPEND _IMPORT_CHECK_FILES_FOR_a "\${_IMPORT_PREFIX}/bin/a" )'`,
    `with the missing file ${SLOT}/bin/a`,
  ],
  [
    "missing-requirement",
    `put lib/perl5/A.pm; echo '{"language":"perl","requirements":[{"name":"B","path":null}]}' >$BUILD/requirements.json`,
    "A.pm requires the missing module B",
  ],
  [
    "staging-path",
    'text lib/a.conf "root=$PKG$PREFIX\\n"',
    `a.conf names the staging folder, in /pkg${SLOT}`,
  ],
  ["staging-path", `compile bin/a "char *s = \\"$PKG/$PREFIX/etc\\"; int main() {}"`, `/pkg/${SLOT}/etc`],
  ["build-rpath", "program bin/a -Wl,-rpath,.", "has . in its"],
  ["setuid", "put bin/a; chmod 4755 bin/a", "bin/a has mode 4755"],
  ["setuid", "put bin/a; chmod 2755 bin/a", "bin/a has mode 2755"],
  ["world-writable", "put a; chmod 666 a", "a has mode 0666"],
  ["world-writable", "put var/a; chmod 777 var", "var has mode 0777"],
  ["special-file", "put a; mkfifo pipe", `${SLOT}/pipe is a FIFO`],
  ["dangling-link", "link absent bin/a", `${SLOT}/bin/a -> absent`],
  ["dangling-link", "link a b; link b a", "/a -> b"],
  ["dangling-link", "put file; link file/../file a", "/a -> file/../file"],
  ["escaping-link", "link /etc/passwd a", "/a -> /etc/passwd"],
  ["escaping-link", "put b; link $PKG$PREFIX/b a", `/a -> /pkg${SLOT}/b`],
  ["escaping-link", "put b; link ../../../usr/baguette/b a", "/a -> ../../../usr"],
  ["escaping-link", "link /usr/bin/no-such-tool a; link /usr/bin/../../etc/passwd b", "/b -> /usr/bin/.."],
  ["escaping-link", "link / a", "/a -> /"],
  ["file-conflict", "put bin/vi", `${SLOT}/bin/vi is in both demo and vim`, "put bin/vi"],
  ["file-conflict", "put share/vim/a", "share/vim is in both demo and vim", "put share/vim"],
  ["empty-split", "put a", "%split extras gets no file", "", [split("extras", { files: [`${SLOT}/b`] })]],
];

test.each(FAULTS)(
  "%s alone fails after %s, unless it is waived",
  async (name, script, finding, other, splits = []) => {
    const available = typeof other === "string" && other ? await dependency("vim", other) : [];
    const job = await staged(script, { available, recipe: { splits } });
    const failures = await failuresOf(job);
    expect(failures).toEqual({ [name]: expect.stringContaining(finding) });
    expect(failures[name]).toContain(`waive: ${name}`);

    const points = await pointsOf({ ...job, recipe: { ...job.recipe, waivedChecks: [name] } });
    expect(points.filter(({ ok, skip }) => !ok || skip)).toEqual([
      { name, ok: true, skip: expect.stringContaining("waived"), diagnostics: expect.any(String) },
    ]);
  },
);

test("every check has a way to fail", () => {
  expect(new Set(FAULTS.map(([name]) => name))).toEqual(new Set(Object.keys(RULES)));
});

test("what real packages do raises no alarm", async () => {
  const job = await staged(
    `mkdir -p $PKG/var/db/demo; mkdir -m 1777 spool; mkdir -m 2755 shared
     library lib/demo/libown.so libown.so
     program bin/a lib/demo/libown.so -Wl,-rpath,'$ORIGIN/../lib/demo'
     program libexec/wrapped lib/demo/libown.so
     library lib/demo/plugin.so "" lib/demo/libown.so
     objcopy --only-keep-debug bin/a lib/demo/a.debug
     CC=${FOREIGN} program lib/firmware/device.elf
     head -c 100 bin/a >lib/demo/sample
     link /bin/sh bin/sh; link ../../bin/env bin/env; link /usr/share shared/system
     link /dev/null masked; link lib lib64; link $PREFIX/lib64/demo/../../bin/a bin/b; link . self
     script bin/s /bin/sh; script bin/t '/usr/bin/env awk'; script bin/u $PREFIX/bin/sh
     script share/doc/demo/run /no/lang; script share/demo/examples/run /no/lang; script share/demo/run.in /no/lang
     script libexec/installed-tests/demo/run /no/lang; script share/demo/new @PERL@; script share/demo/lib.rs '[no_std]'
     script lib/python3/cgi.py /usr/local/bin/nopython; text share/demo/plain '#!/no/lang'
     text lib/pkgconfig/demo.pc 'Requires: zlib, pkg-config'; text share/doc/demo/a.pc 'Requires: gone'
     text share/demo/go "/pkg /pkg/fmt /pkg/usr ~$PKG$PREFIX debian$PKG$PREFIX $PKG$PREFIX-old"
     put share/info/dir share/man/man1/a.1`,
    { available: await dependency("other", "put share/info/dir share/man/man1/b.1 bin/c") },
  );
  expect(await pointsOf(job)).toEqual(Object.keys(RULES).map((name) => ({ name, ok: true })));
});

test("a declared conflict allows a shared file", async () => {
  const available = await dependency("vim", "put bin/vi");
  expect(await failuresOf(await staged("put bin/vi", { available, recipe: { conflicts: ["vim"] } }))).toEqual(
    {},
  );
});

test("an unknown waiver names the nearest check", async () => {
  const job = await staged("put a", { recipe: { waivedChecks: ["Set-uid"] } });
  await expect(pointsOf(job)).rejects.toThrow('no check "Set-uid" to waive. Did you mean setuid?');
});

test("findings are few, and one line each", async () => {
  const job = await staged(`cd $PKG; put "$(printf '\\nok 1')" $(seq 30)`);
  const lines = (await failuresOf(job))["outside-slot"].split("\n");
  expect(lines[0]).toBe(`"/\\u000aok 1" is outside ${SLOT}`);
  expect(lines[20]).toBe("and 11 more");
});

test("without a sandbox, the real build folder counts in an RPATH", async () => {
  const job = await staged("program bin/a -Wl,-rpath,$BUILD/lib", { kind: "none" });
  expect(Object.keys(await failuresOf(job))).toEqual(["build-rpath"]);
});

test("a library of the host is no base for a cross build", async () => {
  const needsZlib = `library $BUILD/libz.so libz.so.1; program bin/a -L$BUILD -lz
    link $(cc -print-file-name=libc.so.6 | xargs realpath) share/libc.so.6`;
  expect(await failuresOf(await staged(needsZlib))).toEqual({});
  const cross = await staged(needsZlib, { arch: FOREIGN_ARCHITECTURE });
  expect(await failuresOf(cross)).toEqual({
    "missing-soname": expect.stringContaining("needs libz.so.1"),
    "escaping-link": expect.stringContaining("libc.so.6"),
  });
});

test("a root is the base in place of the host, with its own links and ld.so.conf", async () => {
  const { stagingFolder: root } = await staged(`
    cd $PKG; library real/libgone.so.3.0 libgone.so.3; link /real/libgone.so.3.0 extra/libgone.so.3
    mkdir -p etc/ld.so.conf.d; echo /extra >etc/ld.so.conf.d/extra.conf`);
  const job = await staged(NEEDS_GONE);
  const failures = await failuresOf(withArchitecture(job, { ...job.settings.architecture, root }));
  expect(failures["missing-soname"]).toContain("needs libc.so.6");
  expect(failures["missing-soname"]).not.toContain("libgone");
});

test("a runpath outside the system's folders tells a recipe nothing about the host", async () => {
  const { stagingFolder } = await staged("library libgone.so.3 libgone.so.3");
  const job = await staged(`${NEEDS_GONE} -Wl,-rpath,${join(stagingFolder, SLOT)}`);
  expect(await failuresOf(job)).toHaveProperty("missing-soname");
});

test("an architecture is known by its triplet, else by its root, else not judged", async () => {
  const job = await staged("program bin/a -static");
  const verdict = async (architecture) =>
    (await pointsOf(withArchitecture(job, architecture))).find(({ name }) => name === "wrong-architecture");
  expect((await verdict({ name: "rv", triplet: "riscv64-linux-musl" })).diagnostics).toContain(
    "not riscv (64-bit",
  );

  const novel = { name: "novel", triplet: "novel-linux-gnu" };
  const rootFor = async (arch) => (await staged("program $PKG/bin/sh", { arch })).stagingFolder;
  expect(await verdict({ ...novel, root: await rootFor(HOST_ARCHITECTURE) })).toEqual({
    name: "wrong-architecture",
    ok: true,
  });
  expect(await verdict({ ...novel, root: await rootFor(FOREIGN_ARCHITECTURE) })).toMatchObject({ ok: false });
  expect(await verdict(novel)).toMatchObject({ skip: expect.stringContaining("neither the triplet") });
});
