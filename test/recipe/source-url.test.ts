import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readRecipe } from "../../src/recipe/read.ts";
import { SourceUrl } from "../../src/recipe/source-url.ts";

const read = (lines) =>
  readRecipe(Buffer.from(`name: p\nversion: 1\n${lines}`), "recipe.spec", {
    slot: "/s",
    arch: "x86_64",
    jobs: 1,
  });

test.each([
  ["https://me:pw@h.test/a", "https://h.test/a"],
  ["https://token@h.test/a?key=a@b.org/c", "https://h.test/a?..."],
  ["git+https://me:p@w@h.test/a.git#p@1", "git+https://h.test/a.git#p@1"],
  ["https://me:12/34@h.test/a", "https://h.test/a"],
  ["https://h.test/@scope.js/p@1.0/a", "https://h.test/@scope.js/p@1.0/a"],
  ["me:pw@h.test/a?token=t", "h.test/a?..."],
  ["icon@2x.png", "icon@2x.png"],
])("%s prints, logs and serialises as %s", (text, shown) => {
  const url = new SourceUrl(text);
  expect([`${url}`, inspect(url), JSON.stringify(url), url.reveal()]).toEqual([
    shown,
    shown,
    `"${shown}"`,
    text,
  ]);
});

test("a tool's output loses the credentials in each spelling, and nothing else", () => {
  const url = new SourceUrl("https://me:open%20sesame@h.test/a?file=p-1.0.tar&private_token=0123456789");
  const said = `p-1.0.tar: open sesame, open%20sesame, Basic ${btoa("me:open sesame")}, 0123456789, ${url.reveal()}`;
  expect(url.scrub(said)).toBe(
    "p-1.0.tar: [redacted], [redacted], Basic [redacted], [redacted], https://h.test/a?...",
  );
});

test("no password is in a recipe as it prints, nor in the message that refuses it", () => {
  const forms = [
    "https://me:$@h.test/a",
    "git+https://me:$@h.test/a#v1",
    "git+git://me:$@h.test/a#v1",
    "sftp://me:$@h.test/a",
  ];
  fc.assert(
    fc.property(fc.constantFrom(...forms), fc.constantFrom(..."-/@:#?, %!", "->"), (form, middle) => {
      let shown;
      try {
        shown = JSON.stringify(read(`sources: ${form.replace("$", `first${middle}second`)}`));
      } catch (error) {
        shown = error.message;
      }
      expect(shown).not.toMatch(/first|second/);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("a token in a git source's query is refused, since git would show it in the process list", () => {
  expect(() => read("sources: git+https://h.test/a?token=t#v1")).toThrow(
    "a token goes in https://user:token@",
  );
});

test("the package's url does not publish the credentials of a source that is made from it", () => {
  const recipe = read("url: https://me:pw@h.test/p\nsources: %{url}/a");
  expect([recipe.url, recipe.sources[0].url.reveal()]).toEqual([
    "https://h.test/p",
    "https://me:pw@h.test/p/a",
  ]);
});
