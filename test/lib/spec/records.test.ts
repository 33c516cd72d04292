import fc from "fast-check";
import { expect, test } from "vitest";
import { parseSpec } from "../../../src/lib/spec/parse.ts";
import { readRecord, writeRecord } from "../../../src/lib/spec/records.ts";

const awkward = [
  ..." \t\n\r#,\"'%{}\\-:@\0\u00a0\u2028\ufeff",
  "\ud800",
  "%{",
  "%%{",
  "\\u0041",
  "//",
  "a",
  "😀",
];
const text = fc.oneof(fc.string({ unit: fc.constantFrom(...awkward) }), fc.string({ unit: "binary" }));
const key = fc.constantFrom("name", "archiveSha256", "build-dependencies", "constructor", "__proto__");
const values = fc.dictionary(key, fc.oneof(text, fc.array(text, { minLength: 1, maxLength: 3 })));
const section = fc.record({ kind: key, target: text, values });
const record = fc.record({ values, sections: fc.array(section, { maxLength: 3 }) });

const read = (written) => readRecord(Buffer.from(written), "meta.spec");

test("any strings come back as they were", () => {
  fc.assert(
    fc.property(record, ({ values, sections }) => {
      const back = read(writeRecord({ values, sections }));
      const flat = (section) => [section.kind, section.target, Object.entries(section.values)];
      expect(Object.entries(back.values)).toEqual(Object.entries(values));
      expect(back.sections.map(flat)).toEqual(sections.map(flat));
    }),
    { numRuns: 300 },
  );
});

test("what is written is in spec syntax, with no value cut short by a comment", () => {
  fc.assert(
    fc.property(record, (written) => {
      const document = parseSpec(Buffer.from(writeRecord(written)), "meta.spec");
      expect(document.sections).toHaveLength(written.sections.length);
      expect([...document.entries.values()].map((entry) => entry.comment)).toEqual(
        Object.keys(written.values).map(() => ""),
      );
    }),
  );
});

test("plain values stay plain", () => {
  const sections = [
    { kind: "package", target: "tide", values: { provides: ["so:libtide.so.1"], note: "no #1" } },
  ];
  expect(writeRecord({ values: { description: "Tides, in C#", url: "", conflicts: [] }, sections })).toBe(
    'description: Tides, in C#\nurl:\nconflicts:\n\n%package tide\n\tprovides:\n\t\t- so:libtide.so.1\n\tnote: "no #1"\n',
  );
});

test("an absent key is absent, whatever its name", () => {
  expect(read("name: tide\n").values.constructor).toBeUndefined();
});

test.each([
  ["name: a\n<html>\n", /^meta.spec:2:1: the file is damaged/],
  ["name: a\nname: b\n", /^meta.spec:2:1: .*repeats the key name/],
  ["name: a\n\t- b\n", /^meta.spec:2:1: .*item of no list/],
])("refuses %j", (written, message) => {
  expect(() => read(written)).toThrow(message);
});

test("a key that could not be read back is not written", () => {
  expect(() => writeRecord({ values: { "a\nb": "" }, sections: [] })).toThrow(/cannot be a key/);
});
