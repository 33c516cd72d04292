import { expect, test } from "vitest";
import { warnOfUnchangedSources } from "../../../src/build/sources/unchanged.ts";
import { BuiltSources } from "../../../src/cli/local/built-sources.ts";
import { scratch } from "../../support/scratch.ts";

const download = (sha256) => ({ file: `${sha256}.tgz`, url: `https://h.test/${sha256}`, sha256 });
const beside = (sha256) => ({ file: sha256, sha256 });

test.for([
  ["the same downloads and a new patch", "1.10", [download("code"), download("data"), beside("patch")], 1],
  ["one new download", "1.10", [download("newer"), download("data")], 0],
  ["no downloads", "1.10", [beside("code")], 0],
  ["the same version", "1.9", [download("code")], 0],
  ["a lower version", "1.8", [download("code")], 0],
])("after version 1.9, a build with %s", async ([, version, sources, expected]) => {
  const built = new BuiltSources(scratch());
  await built.remember({ name: "p", version: "1.9" }, { sources: [download("code"), download("data")] });
  const warnings = [];
  const warn = (_, message) => warnings.push(message);
  warnOfUnchangedSources({ recipe: { version }, warn }, sources, await built.of("p"));
  expect(warnings).toEqual(Array(expected).fill(expect.stringContaining("same bytes as version 1.9")));
});
