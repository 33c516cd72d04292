import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SpecError } from "../../../src/lib/spec/document.ts";
import { MAX_SPEC_BYTES, parseSpec } from "../../../src/lib/spec/parse.ts";

const parse = (content) => parseSpec(Buffer.from(content), "a.spec");
const texts = (values) => values.map((value) => value.text);
const plainEntries = (entries) =>
  Object.fromEntries(
    [...entries].map(([key, { value, items }]) => [key, items.length > 0 ? texts(items) : value.text]),
  );

function plain(content) {
  const { entries, blocks, sections } = parse(content);
  return {
    ...plainEntries(entries),
    ...Object.fromEntries([...blocks].map(([name, block]) => [`@${name}`, texts(block.lines).join("\n")])),
    ...Object.fromEntries(sections.map((s) => [`%${s.kind} ${s.target.text}`, plainEntries(s.entries)])),
  };
}

test.each([
  ["2.10", "2.10"],
  ["C# and page#top # not this", "C# and page#top"],
  ['"a # b" # c', "a # b"],
  ["' padded '", " padded "],
  ["Ann's tool # it's good", "Ann's tool"],
  ["'It's #1'", "It's #1"],
  ['"a" and "b"', '"a" and "b"'],
  ['-DX="a # b" # c', '-DX="a # b"'],
  ['a 5" disk # small', 'a 5" disk'],
  ['""', ""],
  ['"', '"'],
  ["# nothing", ""],
  ["a: b, c", "a: b, c"],
])("the value %s is %j", (written, value) => {
  expect(plain(`key: ${written}`)).toEqual({ key: value });
});

test("items have any indentation, with comments between them", () => {
  expect(plain("list:\n- a\n  # note\n\n\t\t- 'b, c' # d\n-e\nnext: 1")).toEqual({
    list: ["a", "b, c", "e"],
    next: "1",
  });
});

describe("blocks", () => {
  test.each([
    [
      "@b\n\tif x\n\t\ty # kept\n\n\t# kept\n\n# dropped\nk: v",
      { "@b": "if x\n\ty # kept\n\n# kept", k: "v" },
    ],
    ["@b\n\tone \\\n#\ttwo \\\n\tthree", { "@b": "one \\\nthree" }],
    ["@b\n\tone\n    two\n      three", { "@b": "one\ntwo\n  three" }],
    ["@b\n\tk: v\n\t@c\n\t- d", { "@b": "k: v\n@c\n- d" }],
    ["@b # why\n\n@c\n# note\nk: v", { "@b": "", "@c": "", k: "v" }],
    [
      "@b\none\n  two\n%{pkg}/x \\\nhttp://h/\n# about c\n@c",
      { "@b": "one\n  two\n%{pkg}/x \\\nhttp://h/", "@c": "" },
    ],
  ])("%j", (content, expected) => {
    expect(plain(content)).toEqual(expected);
  });
});

test("a section ends with its indentation, or at the next header if it has none", () => {
  expect(plain("%s one\n\ta:\n- x\nb: 2\n%s two\nc: 3\n%s three\n@d")).toEqual({
    b: "2",
    "%s one": { a: ["x"] },
    "%s two": { c: "3" },
    "%s three": {},
    "@d": "",
  });
});

describe("the way a file was saved changes nothing", () => {
  const clean = "name: café\nlist:\n\t- a\n@build\n\tmake\n\n\tmake more\n%split x\n\tfiles: /a\n";
  const utf16 = (text) => Buffer.from(text, "utf16le");
  test.each([
    ["byte-order mark", `\ufeff${clean}`],
    ["UTF-16LE", utf16(`\ufeff${clean}`)],
    ["UTF-16BE", utf16(`\ufeff${clean}`).swap16()],
    ["UTF-16LE without a mark", utf16(clean)],
    ["UTF-16BE without a mark", utf16(clean).swap16()],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["CR", clean.replaceAll("\n", "\r")],
    ["no final newline", clean.trimEnd()],
    ["spaces for tabs", clean.replaceAll("\t", "   ")],
    ["no-break spaces", clean.replaceAll("\t", "\u00a0\u00a0")],
    ["spaces around colons", clean.replaceAll(":", "  :  ")],
    ["no space after colons", clean.replaceAll(": ", ":")],
    ["capitals", clean.replace(/name|build|split|files/g, (word) => word.toUpperCase())],
    ["all of it indented", clean.replace(/^/gm, "    ")],
    ["none of it indented", clean.replaceAll("\t", "")],
  ])("%s", (_, content) => {
    expect(plain(content)).toEqual({
      name: "café",
      list: ["a"],
      "@build": "make\n\nmake more",
      "%split x": { files: "/a" },
    });
  });
});

test.each([
  ["a: 1\nA: 2", /^a.spec:2:1: a is given twice, first on line 1/],
  ["@b\n@B", /^a.spec:2:1: @b is given twice/],
  ["%s t\n\ta: 1\n\ta: 2", /^a.spec:3:2: a is given twice/],
  ["@b\nmake\nk: v", /^a.spec:3:1: .*indent/],
  ["@b\n\tmake\nmake install", /^a.spec:3:1: .*indent it/],
  ["@b make", /^a.spec:1:4: put the body/],
  ["@", /^a.spec:1:1: a name must follow @/],
  ["a: 1\n\t- b", /^a.spec:2:2: .*has no value/],
  ["options:\n\tmake: -s", /^a.spec:2:2: start each item of options with "- "/],
  ["%s t\n\t@b", /^a.spec:2:2: .*inside a section/],
  ["a: 1\nb: \0", /^a.spec:2:4: a NUL/],
  [Buffer.from("a: 1\nb: caf\xe9 x", "latin1"), /^a.spec:2:7: .*not valid UTF-8/],
  [Buffer.from("a: caf\xc3", "latin1"), /^a.spec:1:7: .*not valid UTF-8/],
  [Buffer.from("\ufeffa: \ud800x", "utf16le"), /^a.spec:1:4: .*not valid UTF-16/],
])("refuses %j", (content, message) => {
  expect(() => parse(content)).toThrow(message);
});

test("a file past the limit is refused, and one at the limit is read", () => {
  expect(() => parse("#".repeat(MAX_SPEC_BYTES + 1))).toThrow(/limit of 4 MiB/);
  expect(parse("#".repeat(MAX_SPEC_BYTES)).entries.size).toBe(0);
});

test("any text is refused with a position, or has each value verbatim at its own", () => {
  const piece = fc.constantFrom(..."\t '\"#,", "a", "b c", "%{a}", ": ");
  const start = fc.constantFrom("a: ", "b:", " c :", "\td:", "\t- ", "- ", "\t", "@e", "%f ", "#", "");
  const line = fc.tuple(start, fc.string({ unit: piece, maxLength: 4 })).map((parts) => parts.join(""));
  const property = fc.property(fc.array(line, { maxLength: 5 }), (lines) => {
    let document: ReturnType<typeof parse>;
    try {
      document = parse(lines.join("\n"));
    } catch (error) {
      expect(error).toBeInstanceOf(SpecError);
      return;
    }
    const entries = [document, ...document.sections].flatMap((part) => [...part.entries.values()]);
    for (const { text, line, column } of [
      ...entries.flatMap((entry) => [entry.value, ...entry.items]),
      ...[...document.blocks.values()].flatMap((block) => block.lines),
      ...document.sections.map((section) => section.target),
    ]) {
      expect(lines[line - 1].slice(column - 1, column - 1 + text.length)).toBe(text);
    }
  });
  fc.assert(property, { numRuns: 1000 });
});
