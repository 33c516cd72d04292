import fc from "fast-check";
import { expect, test } from "vitest";
import { redactRecipe } from "../../src/recipe/redact.ts";
import { SourceUrl } from "../../src/recipe/source-url.ts";

const redacted = (text, sources = []) => redactRecipe(text.split("\n"), sources).join("\n");

test.each([
  ["sources: https://me:pw@h.invalid/a.tgz, fix.patch", "sources: https://h.invalid/a.tgz, fix.patch"],
  [
    "sources: git+https://pw@h.invalid/r#v1,ftp://h.invalid/b?k=pw",
    "sources: git+https://h.invalid/r#v1,ftp://h.invalid/b?...",
  ],
  ["login: me:pw\nsources: https://%{login}@h.invalid/a", "login: ...\nsources: https://h.invalid/a"],
  ["a: pw\nb: %{a}\nsources: https://h.invalid/?k=%{b}", "a: ...\nb: ...\nsources: https://h.invalid/?..."],
  ["version: 1\nsources: https://h.invalid/?v=%{version}", "version: 1\nsources: https://h.invalid/?..."],
  ["api-token: two words", "api-token: ..."],
  [
    '\tcurl -H "Authorization: Bearer pw" "https://h.invalid/?a=pw"',
    '\tcurl -H "Authorization: ..." "https://h.invalid/?..."',
  ],
  ['\tT=pw && wget --header="Private-Token: $T"', '\tT=... && wget --header="Private-Token: ..."'],
  ["\tcurl -fsu me:pw x; wget --password pw", "\tcurl -fsu ... x; wget --password ..."],
  ["\texport GITHUB_TOKEN='p w'", "\texport GITHUB_TOKEN=..."],
])("%j is shown as %j", (text, shown) => {
  expect(redacted(text)).toBe(shown);
});

test("a recipe with no credentials is shown as it is", () => {
  const text = `name: pass\nsources: https://%{mirror}/a-%{version}.tgz, icon@2x.png\n@build\n\tsort -u list\n\tmake CC="$CC" check`;
  expect(redacted(text)).toBe(text);
});

test("a source's password is hidden wherever it stands", () => {
  const source = new SourceUrl("https://me:open-sesame@h.invalid/a");
  expect(redacted("# ask for open-sesame", [source])).toBe("# ask for [redacted]");
});

test("no password of a URL is shown, even if the recipe cannot be read", () => {
  const password = fc.string({ unit: fc.constantFrom(..."Zq1/@:%?#,;'\"()"), maxLength: 8 });
  fc.assert(
    fc.property(password, (text) => {
      expect(redacted(`sources = [https://me:Z${text}Z@h.invalid/a.tgz]`)).not.toContain("Z");
    }),
  );
});
