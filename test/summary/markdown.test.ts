import fc from "fast-check";
import { marked } from "marked";
import { expect, test } from "vitest";
import { markdownOf } from "../../src/summary/markdown.ts";
import { DIFFERENCE_KINDS } from "../../src/summary/schema.ts";

const URL = "https://localhost";
const architectures = ["x86_64", "aarch64"];
const passed = {
  architectures,
  build: 7,
  state: "passed",
  reason: "",
  testing: "counted",
  tests: { pass: 3, fail: 0 },
};
const recipeWith = (fields) => ({
  ...{ recipe: "zlib", change: "changed", before: "1.3", after: "1.3.1", results: [passed] },
  ...{ differences: [], packages: [], licences: [], news: null, ...fields },
});
const render = (recipes, { reason = "zlib 1.3.1 builds on x86_64 and aarch64.", ...fields } = {}) =>
  markdownOf({
    run: { id: 5, commit: "c".repeat(40), state: "passed", reason },
    summary: {
      ...{ architectures, recipes, moreRecipes: 0, dependents: [], uncompared: 0 },
      ...{ dependentTotals: { rebuilt: 0, retested: 0 }, ...fields },
    },
    dashboardUrl: URL,
  });

/** A summary with `text` in every place that a recipe or upstream can fill. */
function filledWith(text, names = [text]) {
  const differences = DIFFERENCE_KINDS.map((kind) => ({
    kind,
    library: text,
    names,
    total: names.length,
    architectures,
  }));
  const excerpt = { file: text, lines: ["first", ...names], total: names.length + 1 };
  return recipeWith({
    ...{ recipe: text, before: text, after: `2${text}`, differences },
    results: [{ ...passed, state: "failed", reason: `Why ${text}` }],
    packages: [
      { name: text, change: "changed", sizes: [{ arch: "x86_64", before: 1, after: 2 }], differences },
    ],
    licences: [{ ...excerpt, change: "changed" }],
    news: { ...excerpt, isNew: true },
  });
}

const PIECES = [
  ...[
    "@all",
    "#12",
    "!3",
    "GH-4",
    "Fixes a/b#5",
    "https://host/a/b/issues/6",
    "www.host.org",
    "a@b.org",
    "deadbeef1",
  ],
  ...[
    "`",
    "``",
    "```",
    "~~~",
    "\n",
    "\r",
    "\n\n",
    "\u2028",
    "\t",
    " ",
    "    ",
    "\\",
    "/close",
    "\n/merge",
    ">>>",
  ],
  ...[
    "<img src=x>",
    "</details>",
    "<!--",
    "-->",
    "[a](b)",
    "![a](b)",
    "[a]: b",
    "**",
    "_",
    "|",
    "&lt;",
    "$x$",
    ":+1:",
  ],
];
const hostile = fc
  .array(fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: "binary", maxLength: 3 })), { minLength: 1 })
  .map((pieces) => pieces.join(""));

/** The types of all tokens, and the text that is outside code. */
function parsed(markdown) {
  const [types, prose] = [[], []];
  marked.walkTokens(marked.lexer(markdown), ({ type, tokens, text, href, raw }) => {
    if (type === "text" && !tokens) prose.push(text);
    else if (type === "link" || type === "html") types.push(href ?? raw.trim());
    else if (!["text", "space", "codespan"].includes(type)) types.push(type);
  });
  return { types, prose: prose.join(" ") };
}

test("no text of a recipe or of upstream becomes markup, a mention, a reference or a quick action", () => {
  const of = (text) => render([filledWith(text)], { reason: `It said: "${text}"` });
  const harmless = parsed(of("word"));
  expect(harmless.types).toContain("code");
  fc.assert(
    fc.property(hostile, (text) => {
      const markdown = of(text);
      const { types, prose } = parsed(markdown);
      expect(types).toEqual(harmless.types);
      expect(prose).not.toMatch(/[@#!<>`$\\/|[\]*]|www\.|deadbeef|GH-\d|:\S+:/);
      expect(markdown.replaceAll(/\(https:\/\/localhost[^)]*\)/g, "")).not.toMatch(
        /^\/|^>>>|^```|(?<![a-z\d])@\w|[#!]\d|\bGH-\d|issues\/\d|<!--|\r/im,
      );
    }),
    { numRuns: 150 },
  );
});

test("a small change takes two lines", () => {
  const sizes = architectures.map((arch) => ({ arch, before: 100_000, after: 101_024 }));
  const markdown = render([
    recipeWith({ packages: [{ name: "zlib-lib", change: "changed", sizes, differences: [] }] }),
  ]);
  expect(markdown.replaceAll(/\[(.*?)\]\(.*?\)/g, "$1").split("\n\n")).toEqual([
    "Run 5 of `cccccccc` **passed**: zlib 1.3.1 builds on x86_64 and aarch64.",
    "**zlib 1.3 → 1.3.1**: 3 tests pass. No files, symbols or dependencies added or removed. Size: `zlib-lib` 98.7 KiB (+1 KiB).",
  ]);
});

test("a huge change fits every forge, is cut between blocks, and says so", () => {
  const names = Array.from({ length: 50 }, (_, at) => `${"語".repeat(40)}${at}`);
  const markdown = render(Array(30).fill(filledWith("zlib", names)));
  expect(Buffer.byteLength(markdown)).toBeLessThan(40_000);
  expect(markdown).toContain("9` and 40 more");
  expect(marked.lexer(markdown).at(-1)).toMatchObject({
    type: "paragraph",
    text: expect.stringMatching(/^The rest is left out/),
  });
  expect(markdown.split("<details>").length).toBe(markdown.split("</details>").length);
});
