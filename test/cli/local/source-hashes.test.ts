import { expect, test } from "vitest";
import { LocalSourceHashes } from "../../../src/cli/local/source-hashes.ts";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { SourceUrl } from "../../../src/recipe/source-url.ts";
import { scratch } from "../../support/scratch.ts";

const URL = "https://h.test/a";
const [OLD, NEW] = ["old", "new"].map(sha256);
const recipe = (version) => ({ version, sources: [{ url: new SourceUrl(URL), file: "a" }] });
const hashesOf = (hashes) =>
  Promise.all(["1", "2"].map(async (version) => (await hashes.of(recipe(version)))[URL]));
const firstRelease = () =>
  scratch({ [`${sha256(URL)}.json`]: JSON.stringify({ format: 1, url: URL, sha256: OLD }) });

test("a hash holds for its version, and is not replaced", async () => {
  const hashes = new LocalSourceHashes(scratch(), scratch());
  for (const hash of [OLD, NEW]) await hashes.remember(recipe("1"), { [URL]: hash });
  expect(await hashesOf(hashes)).toEqual([OLD, undefined]);
});

test("the first release's hash holds for the version that its cache names", async () => {
  const marks = [URL, "1 a"].map((origin) => [`origins-1/${sha256(`${OLD} ${origin}`)}`, ""]);
  const hashes = new LocalSourceHashes(firstRelease(), scratch(Object.fromEntries(marks)));
  await hashes.remember(recipe("2"), { [URL]: NEW });
  expect(await hashesOf(hashes)).toEqual([OLD, NEW]);
});

test("without that cache it holds for any version, until one is built from it", async () => {
  const hashes = new LocalSourceHashes(firstRelease(), scratch());
  expect(await hashesOf(hashes)).toEqual([OLD, OLD]);
  await hashes.remember(recipe("1"), { [URL]: OLD });
  expect(await hashesOf(hashes)).toEqual([OLD, undefined]);
});
