import { symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { documentsSchema, readDocuments } from "../../src/build/sources/documents.ts";
import { compareLicences, findNews } from "../../src/summary/documents.ts";
import { scratch } from "../support/scratch.ts";

const read = (files) => readDocuments(scratch(files), ".");
const entry = (version) => `Version ${version}\n-----------\n\n- Changed in ${version}.\n- Bug fixes.\n\n`;
const entries = (...versions) => versions.map(entry).join("");
const MANY = Array.from({ length: 900 }, (_, at) => `0.${at}`);
const newsIn = async (old, now) =>
  findNews(old && (await read(old)), await read(now), { before: "1.0", after: "1.1" });

test("licences and changelogs are found by their names, and no link is followed", async () => {
  const names = [
    "COPYING.LIB",
    "LICENSES/MIT.txt",
    "MIT-LICENSE",
    "license.c",
    "history.c",
    "ChangeLog.old",
    "doc/NEWS.md",
    "CHANGES",
  ];
  const folder = scratch({
    ...Object.fromEntries(names.map((name) => [`foo/${name}`, "Text.\n"])),
    "outside/NEWS": "Secret.",
  });
  symlinkSync("../outside/NEWS", join(folder, "foo/NEWS"));
  symlinkSync("../outside/NEWS", join(folder, "foo/LICENSE"));
  symlinkSync("../outside", join(folder, "foo/docs"));
  const { licences, news } = await readDocuments(folder, "foo");
  expect(licences.map(({ file }) => file)).toEqual(["COPYING.LIB", "MIT-LICENSE", "LICENSES/MIT.txt"]);
  expect(news.map(({ file }) => file)).toEqual(["doc/NEWS.md", "CHANGES"]);
});

test("encodings and line endings make no difference, in a short file or at the ends of a long one", async () => {
  for (const text of ["© René\nTwo\n", `© René\n${entries(...MANY)}Zoë\n`]) {
    const forms = [
      Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
      Buffer.from(text.replaceAll("\n", "\r"), "latin1"),
      Buffer.from(`\ufeff${text}`, "utf16le"),
      Buffer.from(text, "utf16le").swap16(),
    ];
    const { licences } = await read({ COPYING: text });
    for (const form of forms) {
      const documents = await read({ COPYING: form, NEWS: form });
      expect(documents.licences).toEqual(licences);
      expect(documents.news[0].text).toMatch(/^© René\n(Two|Version.*\nZoë)$/s);
    }
  }
});

test("a line may mix UTF-8 with Windows-1252", async () => {
  const NEWS = Buffer.concat([Buffer.from("Zoe\u0308 said "), Buffer.from([0x93, 0x80, 0x94])]);
  expect((await read({ NEWS })).news[0].text).toBe("Zoë said “€”");
});

test("any bytes of any size give a result that the server accepts", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.uint8Array({ minLength: 1 }),
      fc.integer({ min: 1, max: 99_000 }),
      async (pattern, size) => {
        const bytes = Buffer.alloc(size, pattern);
        documentsSchema.parse(await read({ NEWS: bytes, COPYING: bytes, LICENSE: bytes }));
      },
    ),
    { numRuns: 20 },
  );
});

test.each([
  ["at the top", `News\n\n${entries("1.0", "0.9")}`, `News\n\n${entries("1.1", "1.0", "0.9")}`],
  ["of a long file", entries("1.0", ...MANY), entries("1.1", "1.0", ...MANY)],
  ["at the end of a long file", entries(...MANY, "1.0"), entries(...MANY, "1.0", "1.1")],
  ["in the place of the old", entry("1.0"), entry("1.1")],
  [
    "above a new year",
    `${entry("1.0")}Copyright 2022 Foo\n`,
    `${entries("1.1", "1.0")}Copyright 2022-2024 Foo\n`,
  ],
])("a new entry %s is the new part", async (_, old, now) => {
  expect(await newsIn({ NEWS: old }, { NEWS: now })).toMatchObject({
    isNew: true,
    lines: entry("1.1").trim().split("\n"),
  });
});

test("what every entry repeats stays in the new part, and a git log is cut to its subjects", async () => {
  const headed = (version) => `${version}\n===\nFixes:\n---\n* Mended in ${version}\n`;
  const news = await newsIn({ NEWS: headed("1.0") }, { NEWS: headed("1.1") + headed("1.0") });
  expect(news.lines).toEqual(headed("1.1").trim().split("\n"));

  const commit = (digit) =>
    `commit ${digit.repeat(40)}\nAuthor: A\nDate: ${digit}\n\n    Change ${digit}\n\n    Why.\n\n`;
  const log = await newsIn({ ChangeLog: commit("1") }, { ChangeLog: ["3", "2", "1"].map(commit).join("") });
  expect(log.lines).toEqual(["- Change 3", "- Change 2"]);
});

test("a NEWS that has not changed gives way to the changelog", async () => {
  const old = { NEWS: "See ChangeLog.\n", ChangeLog: entry("1.0") };
  expect(await newsIn(old, old)).toBeNull();
  expect(await newsIn(old, { ...old, ChangeLog: entries("1.1", "1.0") })).toMatchObject({
    file: "ChangeLog",
    total: 5,
  });
});

test("without a record of the published build, headings bound the new part, or it is said to be unknown", async () => {
  expect(await newsIn(undefined, { NEWS: entries("1.1", "1.0.1", "1.0") })).toMatchObject({
    isNew: true,
    lines: entries("1.1", "1.0.1").trim().split("\n"),
  });
  expect(await newsIn(undefined, { NEWS: "Monday: mended.\n" })).toMatchObject({
    isNew: false,
    lines: ["Monday: mended."],
  });
});

test("a licence's changed lines are shown, and renaming or reflowing it is no change", async () => {
  const before = await read({
    COPYING: "Free for all.\nNo warranty.\n",
    "COPYING.LIB": "Lesser.",
    LICENSE: "A b\nc",
    NOTICE: "Hi.",
  });
  const after = await read({
    COPYING: "Free for some.\nNo warranty.\n",
    "COPYING.LESSER": "Lesser.",
    LICENSE: "A\nb c",
    "LICENSE.BSL": "Pay.",
  });
  expect(compareLicences(before, after)).toEqual([
    { file: "COPYING", change: "changed", lines: ["- Free for all.", "+ Free for some."], total: 2 },
    { file: "LICENSE.BSL", change: "added", lines: ["Pay."], total: 1 },
    { file: "NOTICE", change: "removed", lines: [], total: 0 },
  ]);
});
