import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readStaticArchive } from "../../src/lib/elf/archive.ts";
import { readElf } from "../../src/lib/elf/read.ts";
import { readDynamicSymbols } from "../../src/lib/elf/symbols.ts";
import { UserError } from "../../src/lib/system/errors.ts";
import { readMeta, writeMeta } from "../../src/package/meta-file.ts";
import { readRecipe } from "../../src/recipe/read.ts";
import { readPackage, signPackage } from "../../src/repository/sign-package.ts";
import { parsePublicKey, signEmbedded, verifyEmbedded } from "../../src/repository/signify.ts";
import { aggregate } from "../../src/tap/aggregate.ts";
import { suiteFromTap } from "../../src/tap/suite.ts";
import { rewriteRecipe } from "../../src/upstream/bump/rewrite.ts";
import { freshKey, unsignedPackage } from "../../test/support/packages.ts";
import { scratch, writeFiles } from "../../test/support/scratch.ts";
import { report, scaled } from "../support/measure.ts";

const NUMBERS = [
  "\0",
  "\x01",
  "\x7f",
  "\x80",
  "\xff",
  "\xff\xff\xff\xff",
  "\0\0\0\0",
  "99999999999999999999",
  "-1",
];

/**
 * Feeds `read` randomly edited copies of `samples` for two minutes. The edits insert `words`, among other bytes. `read`
 * may throw only a UserError.
 */
async function fuzz(name, samples, words, read) {
  const insertion = fc.oneof(
    fc.constantFrom(...NUMBERS, ...words).map((word) => Buffer.from(word, "latin1")),
    fc.uint8Array({ maxLength: 3 }),
  );
  const place = fc.noBias(fc.nat(2 ** 20));
  const edit = fc.record({ place, insertion, removal: fc.option(fc.nat(40), { freq: 2 }) });
  const outcomes = { read: 0, refused: 0 };
  const property = fc.asyncProperty(
    fc.constantFrom(...samples),
    fc.array(edit, { minLength: 1, maxLength: 6 }),
    async (sample, edits) => {
      const damaged = edits.reduce((bytes, { place, insertion, removal }) => {
        const at = place % (bytes.length + 1);
        // An edit with no `removal` overwrites as many bytes as it inserts, which keeps a binary file's offsets valid.
        return Buffer.concat([
          bytes.subarray(0, at),
          insertion,
          bytes.subarray(at + (removal ?? insertion.length)),
        ]);
      }, Buffer.from(sample));
      try {
        await read(damaged, sample);
        outcomes.read++;
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        outcomes.refused++;
      }
    },
  );
  await fc.assert(property, { numRuns: Number.POSITIVE_INFINITY, interruptAfterTimeLimit: scaled(120_000) });
  if (outcomes.read === 0) throw new Error("No input was read: the samples are at fault.");
  report(`Fuzzing ${name}`, `${outcomes.read} inputs read, ${outcomes.refused} refused, no fault`);
}

const RECIPE = `name: greet # says hello
series: 2
version: 2.10
release: 3
description: "A greeting"
sources:
\t- https://example.org/%{series}/greet-%{version}.tar.gz -> greet.tgz
\t- fix.patch
sha256: skip, ${"a".repeat(64)}
dependencies: zlib, ncurses
options:
\t- make install: DESTDIR=%{pkg}

@watch
\techo '%%{literal}'

%split greet-extras
\tfile-patterns:
\t\t- ^%{prefix}/share/.*

%OS other
\tversion: 1.0
`;

test("spec", () => {
  const context = { slot: "/usr/baguette", arch: "x86_64", jobs: 2 };
  const words = [
    "\n",
    "\r",
    "\t",
    " ",
    ":",
    ",",
    "#",
    '"',
    "'",
    "- ",
    "%",
    "%{",
    "}",
    "%{name}",
    "%{version}",
    "@",
    "->",
    "\xef\xbb\xbf",
    "__proto__",
    "constructor",
    "git+",
  ];
  const samples = [RECIPE, RECIPE.replaceAll("\n", "\r\n"), Buffer.from(`\ufeff${RECIPE}`, "utf16le")];
  return fuzz("recipes and bump", samples, words, (bytes) => {
    readRecipe(bytes, "recipe.spec", context);
    const bumped = rewriteRecipe(bytes, "recipe.spec", context, { version: "3.1", hashes: {} });
    expect(readRecipe(bumped, "recipe.spec", context).version).toBe("3.1");
  });
});

test("tap", () => {
  const sample =
    "TAP version 14\n1..3\n# Subtest: inner\n    1..1\n    ok 1 - deep\nok 1 - inner\nnot ok 2 - b # TODO later\n  ---\n  at: [1, 2]\n  ...\nok 3 - c {\n    1..0 # SKIP none\n}\n";
  const words = [
    "\n",
    "\r",
    "    ",
    "ok ",
    "not ok",
    "1..",
    "# Subtest",
    " # SKIP",
    "\\#",
    "  ---\n",
    "  ...\n",
    "{",
    "}",
    "Bail out!",
    "pragma +strict\n",
    "\x1b[31m",
    "\xe2\x80",
  ];
  const judge = (chunks) => aggregate([suiteFromTap("t", () => chunks)], {});
  return fuzz("TAP", [sample], words, async (bytes) => {
    const middle = bytes.length >> 1;
    expect(await judge([bytes.subarray(0, middle), bytes.subarray(middle)])).toEqual(await judge([bytes]));
  });
});

test("elf", () => {
  const folder = scratch();
  writeFiles(folder, {
    "lib.c": '#include <stdio.h>\nint answer(void) { return puts("42"); }\n',
    map: "V1 { global: answer; };",
  });
  const flags =
    "-s -shared -fPIC -Wl,-z,noseparate-code,-z,norelro,--version-script,map,-soname,lib.so.1 lib.c";
  const script = `gcc ${flags} -o 64; arm-linux-gnueabihf-gcc ${flags} -o 32; gcc -c lib.c; ar rc static lib.o`;
  execFileSync("sh", ["-ec", script], { cwd: folder });
  const samples = ["64", "32", "static"].map((name) => readFileSync(join(folder, name)));
  return fuzz("ELF", samples, [], async (bytes) => {
    const source = {
      size: bytes.length,
      read: async (offset, length) => bytes.subarray(offset, offset + length),
    };
    await Promise.all([readElf, readDynamicSymbols, readStaticArchive].map((read) => read(source)));
  });
});

test("packages", async () => {
  const [folder, key] = [scratch(), freshKey()];
  const files = { "usr/bin/greet": "hello", "usr/bin/hi": { target: "greet" } };
  const unsigned = await unsignedPackage(folder, { name: "greet", files, dependencies: ["zlib"] });
  const { file } = await signPackage(unsigned, { key, folder });
  const meta = await writeMeta(unsigned.meta);
  const samples = [readFileSync(join(folder, file)), meta];
  await fuzz(
    "package files",
    samples,
    ["\n", "\t", ":", "%", "../", "\\", "__proto__"],
    async (bytes, sample) => {
      if (sample === meta) return readMeta(bytes, "meta.spec");
      writeFileSync(join(folder, "damaged.pkg"), bytes);
      const signed = await readPackage(join(folder, "damaged.pkg"), key.publicKey);
      const archive = await buffer(signed.archive());
      expect([signed.meta, archive]).toEqual([unsigned.meta, readFileSync(unsigned.archivePath)]);
    },
  );
});

test("signatures", async () => {
  const key = freshKey();
  const message = Buffer.from("serial: 7\n");
  return fuzz(
    "signature files",
    [await signEmbedded(message, key), key.publicKeyFile],
    ["\n", "\r", "=", " "],
    (bytes, sample) =>
      sample === key.publicKeyFile
        ? parsePublicKey(bytes, "key.pub")
        : expect(verifyEmbedded(bytes, key.publicKey, "index.spec.sig")).toEqual(message),
  );
});
