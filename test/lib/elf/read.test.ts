import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readStaticArchive } from "../../../src/lib/elf/archive.ts";
import { readElf } from "../../../src/lib/elf/read.ts";
import { readDynamicSymbols } from "../../../src/lib/elf/symbols.ts";
import { describeTarget, targetOfTriplet } from "../../../src/lib/elf/targets.ts";
import { KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { sharedScratch, writeFiles } from "../../support/scratch.ts";

const TRIPLETS = Object.values(KNOWN_TRIPLETS);
const BIG_ENDIAN = {
  "aarch64-linux-gnu": "aarch64_be-linux-gnu",
  "arm-linux-gnueabihf": "armeb-linux-gnueabihf",
};
const SOURCES = {
  "lib.c": `
    int counter = 1;
    int old_add(void) { return 1; }
    int new_add(void) { return counter; }
    __asm__(".symver old_add,add@V1\\n.symver new_add,add@@V2");
    __attribute__((weak)) int optional(void) { return 0; }`,
  "lib.map": "V1 { local: old_add; new_add; }; V2 { global: optional; } V1;",
  "main.c":
    "extern int counter; int add(void); int own = 2; int main(void) { return add() + counter + own; }",
  "bare.c": "void _start(void) {}",
};

const { folder, remove } = sharedScratch();
const run = (script) => execFileSync("sh", ["-ec", script], { cwd: folder, encoding: "utf8" });
const bytes = (name) => readFileSync(join(folder, name));

/** It refuses reads outside the bytes, as a check that the reader makes none. */
const sourceOf = (buffer) => ({
  size: buffer.length,
  async read(offset, length) {
    if (!(offset >= 0 && length >= 0 && offset + length <= buffer.length))
      throw new Error("read out of bounds");
    return buffer.subarray(offset, offset + length);
  },
});
const elfOf = (name) => readElf(sourceOf(bytes(name)));
const symbolsOf = (name) => readDynamicSymbols(sourceOf(bytes(name)));

beforeAll(() => {
  writeFiles(folder, SOURCES);
  const shared = "-shared -fPIC lib.c -Wl,-soname,libadd.so.2,--version-script,lib.map";
  for (const t of TRIPLETS) {
    run(`
      ${t}-gcc ${shared} -o ${t}.so -Wl,--disable-new-dtags,-rpath,/old
      ${t}-gcc -fno-pie -c main.c -o ${t}.o
      ${t}-gcc -no-pie -rdynamic ${t}.o ${t}.so -o ${t}.exe -Wl,--enable-new-dtags,-rpath,'$ORIGIN/../lib:/new'
      ${t}-ar rc ${t}.a ${t}.o`);
  }
  for (const [t, name] of Object.entries(BIG_ENDIAN))
    run(`${t}-gcc -mbig-endian -nostdlib ${shared} -o ${name}.so`);
});
afterAll(remove);

function accordingToReadelf(name) {
  const text = run(`LC_ALL=C readelf -W -l -d --dyn-syms ${name}`);
  const all = (pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
  const rows = text.matchAll(/^ *\d+: \S+ +\S+ \S+ +(GLOBAL|WEAK) +DEFAULT +(\S+) (\S+)/gm);
  return {
    file: {
      interpreter: all(/program interpreter: (.*)\]/g)[0],
      soname: all(/Library soname: \[(.*)\]/g)[0],
      needed: all(/Shared library: \[(.*)\]/g),
      rpath: all(/Library rpath: \[(.*)\]/g).flatMap((list) => list.split(":")),
      runpath: all(/Library runpath: \[(.*)\]/g).flatMap((list) => list.split(":")),
    },
    symbols: [...rows].map(([, binding, section, symbol]) => [symbol, binding === "WEAK", section === "UND"]),
  };
}

function inReadelfForm({ name, version, hidden, weak, origin }) {
  const at = origin === "defined" && !hidden ? "@@" : "@";
  return [version && version !== name ? name + at + version : name, weak, origin === "undefined"];
}

const LINKED = [
  ...TRIPLETS.flatMap((triplet) => [
    [`${triplet}.so`, triplet, "library"],
    [`${triplet}.exe`, triplet, "program"],
  ]),
  ...Object.values(BIG_ENDIAN).map((triplet) => [`${triplet}.so`, triplet, "library"]),
];

describe.each(LINKED)("%s", (name, triplet, type) => {
  test("reads as readelf reads it", async () => {
    const expected = accordingToReadelf(name);
    expect(expected.symbols.length).toBeGreaterThan(3);
    expect(await elfOf(name)).toEqual({
      ...expected.file,
      type,
      target: targetOfTriplet(triplet),
      rewritable: true,
    });
    expect((await symbolsOf(name)).map(inReadelfForm)).toEqual(expected.symbols);
  });

  test("reads the same without section headers", async () => {
    const copy = bytes(name);
    const countAt = targetOfTriplet(triplet).bits === 32 ? 48 : 60;
    copy.fill(0, countAt, countAt + 2);
    expect(await readElf(sourceOf(copy))).toEqual({ ...(await elfOf(name)), rewritable: false });
    expect(await readDynamicSymbols(sourceOf(copy))).toEqual(await symbolsOf(name));
  });
});

test.each(TRIPLETS)("tells a copied variable from a program's own on %s", async (triplet) => {
  expect(run(`readelf -Wr ${triplet}.exe`)).toMatch(/_COPY .* counter/);
  const origins = Object.fromEntries(
    (await symbolsOf(`${triplet}.exe`)).map(({ name, origin }) => [name, origin]),
  );
  expect(origins).toMatchObject({ counter: "copied", own: "defined", add: "undefined" });
});

test.each([
  ["gcc -pie -fPIE main.c lib.c -Wl,--version-script,lib.map -o out", "program"],
  ["gcc -static -nostdlib bare.c -o out", "program"],
  ["gcc -static-pie -nostdlib bare.c -o out", "program"],
  ["gcc -shared bare.c -o out", "library"],
  ["cp $(gcc -print-file-name=libc.so.6) out", "library"],
  ["gcc -c bare.c -o out", "object"],
  ["x86_64-linux-gnu-objcopy --only-keep-debug x86_64-linux-gnu.exe out", "other"],
  ["x86_64-linux-gnu-objcopy --only-keep-debug x86_64-linux-gnu.so out", "other"],
])("%s gives type %s", async (command, type) => {
  run(command);
  expect(await elfOf("out")).toMatchObject({ type });
});

test("a file with data after its sections is not rewritable", async () => {
  const source = sourceOf(Buffer.concat([bytes(`${TRIPLETS[0]}.exe`), Buffer.from("payload")]));
  expect(await readElf(source)).toMatchObject({ type: "program", rewritable: false });
});

test("other bytes are not ELF, and a cut file is damaged", async () => {
  for (const text of ["", "\x7fEL", "#!/bin/sh\n"])
    expect(await readElf(sourceOf(Buffer.from(text)))).toBeUndefined();
  for (const length of [4, 30, 3000]) {
    const cut = bytes(`${TRIPLETS[0]}.exe`).subarray(0, length);
    expect(await readElf(sourceOf(cut))).toEqual({ damage: expect.any(String) });
  }
});

test("an archive names the targets of its members", async () => {
  const [first, second] = TRIPLETS;
  run(`ar rc mixed.a ${first}.o ${second}.o; ar rc text.a lib.map ${first}.o`);
  const read = (name) => readStaticArchive(sourceOf(bytes(name)));
  expect(await read("mixed.a")).toEqual({ targets: [first, second].map(targetOfTriplet), onlyElf: true });
  expect(await read("text.a")).toEqual({ targets: [targetOfTriplet(first)], onlyElf: false });
  expect(await read("lib.c")).toBeUndefined();
});

test("no damage makes a reader throw, loop or read outside the file", async () => {
  const samples = [...LINKED.map(([name]) => name), `${TRIPLETS[0]}.a`].map(bytes);
  // The tables are at the start, the dynamic section and the section headers near the end.
  const place = fc.oneof(fc.nat(64), fc.nat(2000), fc.integer({ min: -5000, max: -1 }));
  const value = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255));
  const edits = fc.array(fc.tuple(place, value, fc.constantFrom(1, 2, 4, 8)), {
    minLength: 1,
    maxLength: 12,
  });
  const outcomes = new Set();
  await fc.assert(
    fc.asyncProperty(
      fc.nat(samples.length - 1),
      edits,
      fc.option(fc.nat(9000), { freq: 2 }),
      async (sample, changes, cut) => {
        const copy = Buffer.from(samples[sample]);
        for (const [at, byte, length] of changes) copy.subarray(at).subarray(0, length).fill(byte);
        const source = sourceOf(copy.subarray(0, cut ?? undefined));
        const [elf, symbols] = await Promise.all([
          readElf(source),
          readDynamicSymbols(source),
          readStaticArchive(source),
        ]);
        outcomes.add(elf?.damage ?? symbols.damage ?? elf?.type);
      },
    ),
    { numRuns: 3000 },
  );
  expect(outcomes.size).toBeGreaterThan(12);
});

test.each([
  ["riscv64-linux-gnu", "riscv (64-bit, little-endian)"],
  ["armv7l-unknown-linux-musleabihf", "arm (32-bit, little-endian)"],
  ["i686-pc-linux-gnu", "i386 (32-bit, little-endian)"],
  ["x86_64-linux-gnux32", "x86_64 (32-bit, little-endian)"],
  ["powerpc64le-linux-gnu", "powerpc64 (64-bit, little-endian)"],
  ["mips64el-linux-gnuabi64", "mips (64-bit, little-endian)"],
  ["s390x-linux-gnu", "s390 (64-bit, big-endian)"],
])("%s is %s", (triplet, description) => {
  expect(describeTarget(targetOfTriplet(triplet))).toBe(description);
});
