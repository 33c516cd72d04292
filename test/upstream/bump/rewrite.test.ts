import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../../src/lib/system/errors.ts";
import { newSources, rewriteRecipe } from "../../../src/upstream/bump/rewrite.ts";
import { context } from "../watch/recipe.ts";

const [OLD, NEW, OTHER, OTHER_NEW] = ["a", "b", "C", "d"].map((digit) => digit.repeat(64));
const url = (version, name = "foo") => `https://h.invalid/${name}-${version}.tar.gz`;
const SOURCE = `sources: ${url("%{version}")}`;
const hashes = { [url("2.0")]: NEW, [url("2.0", "bsd")]: OTHER_NEW, [url("2.0", "aarch64")]: NEW };

/** `«old|new»` marks what a bump changes. */
const before = (text) => text.replaceAll(/«(.*?)\|.*?»/g, "$1");
const after = (text) => text.replaceAll(/«.*?\|(.*?)»/g, "$1");
const bump = (text, { version = "2.0", os } = {}) =>
  rewriteRecipe(Buffer.from(`name: foo\n${text}`), "recipe.spec", { ...context, os }, { version, hashes })
    .toString()
    .replace("name: foo\n", "");
const VERSION = "version: «1.0|2.0»";
const SUM = `«${OLD}|${NEW}»`;

test.each([
  ["no release and no sha256", `${VERSION}\n${SOURCE}`],
  ["empty ones", `${VERSION}\nrelease:\nsha256:\n${SOURCE}`],
  ["only local sources", `${VERSION}\nrelease: «2|0»\nsources: main.c\nsha256: ${OLD}`],
  ["a hash that is not given", `${VERSION}\nsources: ${url("%{version}", "bar")}\nsha256: ${OLD}`],
  ["the same version", `version: 2.0\nrelease: 3\n${SOURCE}\nsha256: ${SUM}`],
  ["a version in parts", `major: «1|2»\nminor: «9|0»\nversion: %{major}.%{minor}\n${SOURCE}`],
  ["a version in a variable", `tag: «1.0|2.0»\nversion: %{ Tag }\n${SOURCE}`],
  [
    "a series",
    `series: «1.9|1.10»\npatch: «3|0-rc1»\nversion: %{series}.%{patch}\n${SOURCE}`,
    { version: "1.10.0-rc1" },
  ],
  ["a release in a variable", `${VERSION}\nn: 4\nrelease: «%{n}|0»\n${SOURCE}`],
  ["checksums in a variable", `${VERSION}\n${SOURCE}, a.patch\nsums: ${SUM}, skip\nsha256: %{sums}`],
  ["a split's release", `${VERSION}\nrelease: «1|0»\n${SOURCE}\n%split a\n\trelease: «5|0»`],
  ["a split that stays", `${VERSION}\nrelease: «1|0»\n${SOURCE}\n%split a\n\tversion: 1.0\n\trelease: 5`],
  ["a release shared with a split that stays", `${VERSION}\nrelease: 1\n${SOURCE}\n%split a\n\tversion: 7`],
  [
    "another system's source",
    `${VERSION}\n${SOURCE}\nsha256: ${SUM}\n%OS bsd\n\trelease: «2|0»\n\tsources: ${url("%{version}", "bsd")}\n\tsha256: «${OTHER}|${OTHER_NEW}»`,
  ],
  [
    "another source for bootstrapping",
    `${VERSION}\n${SOURCE}\nsha256: ${SUM}\n%bootstrap\n\tsources: ${url("%{version}", "bsd")}\n\tsha256: «${OTHER}|${OTHER_NEW}»`,
  ],
  [
    "a system that adds a source",
    `${VERSION}\n${SOURCE}\nsha256: ${SUM}\n%OS bsd\n\tsources: %{sources}, a.patch\n\tsha256: %{sha256}, skip`,
    { os: "bsd" },
  ],
  [
    "a system with its own version",
    `version: 0.9\nrelease: 1\n${SOURCE}\nsha256: ${OLD}\n%OS bsd\n\t${VERSION}\n\tsha256: ${SUM}`,
    { os: "BSD" },
  ],
  ["%{arch} and skip", `${VERSION}\nsources: ${url("%{version}", "%{arch}")}\nsha256: skip`],
  [
    "%{arch} and one architecture",
    `${VERSION}\narchitectures: aarch64\nsources: ${url("%{version}", "%{arch}")}\nsha256: ${SUM}`,
  ],
])("a recipe with %s", (_, text, options = {}) => {
  expect(bump(before(text), options)).toBe(after(text));
});

test.each([
  [`version: 1.0\nsources: ${url("1.0")}`, "recipe.spec:3:1: no remote source changes"],
  [`n: 0\nversion: 1.%{n}\n${SOURCE}`, "recipe.spec:3:1: version is made of variables that cannot spell 2.0"],
  [`n: 1\nversion: %{n}.%{n}\n${SOURCE}`, "cannot spell 2.0"],
  [`version: 1.0\nsources: ${url("%{version}", "%{arch}")}\nsha256: ${OLD}`, "on every architecture"],
  [
    `version: 1.0\n${SOURCE}\nsha256: ${OLD}\n%OS bsd\n\tsources: ${url("%{version}", "bsd")}`,
    "its own sha256",
  ],
  [`version: 1.0\n${SOURCE}`, "A version must be letters", "2.0\nname: x"],
])("%j is refused", (text, reason, version = "2.0") => {
  expect(() => bump(text, { version })).toThrow(UserError);
  expect(() => bump(text, { version })).toThrow(reason);
});

test("the new sources are those that change and are remote or have a checksum", () => {
  const text = `name: foo\nversion: 1.0\n${SOURCE}, ${url("7", "data")}, a-%{version}.patch, b-%{version}.c
sha256: skip, ${OLD}, skip, ${OLD}`;
  const sources = newSources(Buffer.from(text), "recipe.spec", context, "2.0");
  expect(sources.map((source) => source.url.reveal())).toEqual([url("2.0"), "b-2.0.c"]);
});

const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\uFEFF${text}`),
  (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
  (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  (text) => Buffer.from(text, "utf16le"),
];

test("a bump changes no other byte, however the recipe is written", () => {
  fc.assert(
    fc.property(fc.gen(), (generate) => {
      const pick = (...choices) => generate(fc.constantFrom, ...choices);
      const comment = () => pick("", " ", "  # version: 1.0", `\t# é😀 ${OLD}`);
      const quoted = (value) => pick(value, `"${value}"`, `'${value}'`);
      const key = (name) => pick(name, name.toUpperCase()) + pick(":", ": ", " :\t");
      const list = (name, items) =>
        pick(
          [key(name) + items.map(quoted).join(pick(", ", " ,  ")) + comment()],
          [key(name), ...items.flatMap((item) => [pick("- ", "\t-  ") + quoted(item) + comment(), "# 1.0"])],
        );
      const shuffled = (all) => generate(fc.shuffledSubarray, all, { minLength: all.length });
      const sources = shuffled([
        [url("%{version}"), SUM],
        [url("%{version}", "bsd"), pick("skip", "SKIP", `«${OLD}|${OTHER_NEW}»`)],
        [url("1.0", "data"), pick(OLD, OTHER)],
        ["1.0.patch", "skip"],
      ]);
      const parts = shuffled([
        ["name: foo", "description: 😀 since 1.0, release: 3"],
        list("version", ["«1.0|2.0»"]),
        pick([], list("release", ["«31|0»"])),
        list(
          pick("source", "sources"),
          sources.map(([source]) => source),
        ),
        pick(
          [],
          list(
            "sha256",
            sources.map(([, checksum]) => checksum),
          ),
        ),
      ]);
      const margin = pick("", "  ");
      const lines = [...parts.flat(), "", "@build", "\techo version: 1.0", `\tsha256: ${OLD}`];
      const text = lines.map((line) => margin + line + pick("\n", "\r\n", "\r")).join("") + pick("", "#");
      const encode = pick(...ENCODINGS);
      const bumped = rewriteRecipe(encode(before(text)), "recipe.spec", context, { version: "2.0", hashes });
      expect(bumped.toString("latin1")).toBe(encode(after(text)).toString("latin1"));
    }),
    { numRuns: 200 },
  );
});
