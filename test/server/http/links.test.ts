import fc from "fast-check";
import { expect, test } from "vitest";
import { termsIn, withLinks } from "../../../src/server/http/link-text.ts";

const marked = (text, ...terms) =>
  withLinks(
    text,
    terms.map((term) => ({ text: term })),
  )
    .map((piece) => (typeof piece === "string" ? piece : `[${piece.text}]`))
    .join("");

test.each([
  [
    "z's test needs so:z, /lib/z and z-ng, so z fails.",
    ["z"],
    "[z]'s test needs so:z, /lib/z and z-ng, so z fails.",
  ],
  ["It has so:z, /lib/z, z.h and z-ng from z.", ["z"], "It has so:z, /lib/z, z.h and z-ng from [z]."],
  ["gtk+ failed in build 71, not build 7.", ["gtk+", "build 7"], "[gtk+] failed in build 71, not [build 7]."],
  ["Busybox of the base did not pass.", ["busybox"], "[Busybox] of the base did not pass."],
])("in %j, the links %j stand at %j", (text, terms, expected) => {
  expect(marked(text, ...terms)).toBe(expected);
});

test("linking changes no text", () => {
  fc.assert(
    fc.property(fc.string(), (text) => {
      const pieces = withLinks(
        text,
        termsIn(text).map((term) => ({ text: term })),
      );
      expect(pieces.map((piece) => piece.text ?? piece).join("")).toBe(text);
    }),
  );
});
