import fc from "fast-check";
import { expect, test } from "vitest";
import { judgeFound } from "../../../src/upstream/watch/check.ts";
import { namePatternOf, versionsIn, withoutCompression } from "../../../src/upstream/watch/name-pattern.ts";

const YEAR = new Date().getUTCFullYear();

/** The verdict in short, for a recipe named foo whose source is `own`, with `others` beside it. */
function verdictOn(kind, own, others, { version = "1.2.3", repository = "foo", ...filters } = {}) {
  const names = [own, ...others.split(" ")];
  const namePattern = namePatternOf(withoutCompression(own), version);
  const { state, upstream, reason } = judgeFound(
    { name: "foo", version, watchFilters: { ignore: [], prereleases: false, ...filters } },
    {
      place: "the list",
      versions: versionsIn(names.map(withoutCompression), namePattern, version),
      seen: { kind, names, namePattern, ...(kind === "tags" && { repository }) },
    },
  );
  if (state === "outdated") return upstream;
  return reason
    .replace(/^There may be a newer release: "(.*?)".*/, "maybe $1")
    .replace(/.*newest version\.$/, state);
}

test.each([
  ["v1.2.3", "1.3.0 1.4.0 1.5.0-rc1", "1.4.0"],
  ["1.2.3", "v1.0 v1.2.4", "1.2.4"],
  ["v1.2.3", "v1.2.4 1.3.0", "1.3.0"],
  ["v1.2.3", "V1.3", "1.3"],
  ["v1.2.3", "v.1.3", "1.3"],
  ["v1.2.3", "v1_3_0", "1.3.0"],
  ["v1.2.3", "release/2.0", "2.0"],
  ["v1.2.3", "v1.3.0.Final", "1.3.0"],
  ["v1.2.3-stable", "v1.3.0", "1.3.0"],
  ["R_1_2_3", "v1.3.0", "1.3.0"],
  ["Foo_1_1_1w", "Foo-fips-2_0_16 Foo-fips-1_0 foo-3.0.1", "3.0.1", { version: "1.1.1w" }],
  ["foo-1.2.3", "v1.3.0", "1.3.0", { repository: "tools" }],
  ["v1.2.3", "@org/foo@1.3.0 @org/bar@4.0.0", "1.3.0", { repository: "tools" }],
  ["r58", "v59", "59", { version: "58" }],
  ["v1.2.3", "9.0", "maybe 9.0"],
  ["v1.2.3", `v${YEAR}.01.15`, `maybe v${YEAR}.01.15`],
  ["v1.2.3", `${YEAR}0115`, `maybe ${YEAR}0115`],
  ["foo-1.2.3", "bar-2.0.0 bar-2.1.0", "maybe bar-2.0.0"],
  ["foo-1.2.3", "bar-2.0.0 bar-2.1.0", "current", { ignore: ["bar-2.0.0"] }],
  ["foo-1.2.3", "bar-2.0.0 foo-2.0.0", "2.0.0", { ignore: ["bar-2.0.0"] }],
  ["v1.2.3", "v1.3.0-1", "maybe v1.3.0-1"],
  ["v1.2.3", "v1.3-oss v1.4-oss", "maybe v1.3-oss"],
  ["v1.2.3-gnu", "v1.3", "maybe v1.3"],
  ["v1.2.3", "v1.2.4 9.0", "1.2.4"],
  ["v1.2.3", "9.0", "current", { ignore: ["9.0"] }],
  ["v1.2.3", "2.0", "current", { include: "^1\\." }],
  ["v1.2.3", "1.3", "current", { prefix: "v" }],
  ["v1.2.3", "1.0 1.2.3 foo-1.1 release.r60 20150213.1", "current"],
  ["v1.2.3", `v1.3-${YEAR}0101 nightly-${YEAR}0101 1.3-rc1 1.3-beta 1.4-beta 2.0-ea v3.0-docs`, "current"],
  ["v1.2.3", "cli/v1.3.0 debian/1.3-1 helm-chart-2.0.0 foo-macros-1.3.0", "current"],
  ["v1.2.3", "bar-0.9 bar-1.3", "current"],
  ["foo/v1.2.3", "v1.9.0", "current", { repository: "tools" }],
  ["foo-v1.2.3", "v0.1.0 v1.3.0", "current", { repository: "tools" }],
])("after the tag %s, '%s' gives %s", (own, others, verdict, options = {}) => {
  expect(verdictOn("tags", own, others, options)).toBe(verdict);
});

const FILE = "foo-1.2.3.tar.gz";

test.each([
  [FILE, "foo_1.3.orig.tar.gz", "1.3"],
  [FILE, "Foo-v1.3.tar.xz", "1.3"],
  [FILE, "foo1.3-Source.tar.gz", "1.3"],
  [FILE, "foo-src-1.3.tgz", "1.3"],
  [FILE, "foo-1.3.zip foo-1.4.zip.sig", "1.3"],
  [FILE, "foo_1_3_0.7z", "1.3.0"],
  ["foo-1.2.3-src.zip", "foo-1.3.tar.gz", "1.3"],
  ["foo+-1.2.3.tar.xz", "foo-2.0.tar.xz", "2.0"],
  ["lz4-1.2.3.tar.gz", "lz4_1_3.tar.gz", "1.3"],
  ["foo2024a.tar.gz", "foo-2024b.tar.gz", "2024b", { version: "2024a" }],
  ["foo-7.1-9.tar.gz", "Foo-7.1-10.tar.gz", "7.1-10", { version: "7.1-9" }],
  [FILE, "foo2-2.0.4.tar.gz", "maybe foo2-2.0.4.tar.gz"],
  [FILE, "foo-ng-3.1.tar.gz", "maybe foo-ng-3.1.tar.gz"],
  [FILE, "libfoo-1.3.tar.gz", "maybe libfoo-1.3.tar.gz"],
  [FILE, "foo-1.2.2.tar.gz bar-1.2.4.tar.gz", "maybe bar-1.2.4.tar.gz"],
  [FILE, "1.3 9.9", "maybe 1.3"],
  [FILE, "libfoo-2.0.tar.gz foo-docs-3.0.tar.gz foo-2.0-win32.tar.gz foo-3d-4.0.tar.gz", "current"],
  [FILE, "foo-1.2.2.tar.gz foo-utils-1.3.tar.gz", "current"],
  [FILE, "foo-1.2.2.tar.gz bar-2.0.tar.gz", "current"],
  [FILE, "foo-1.2.2.tar.gz bar-1.3.tar.gz baz-0.1.tar.gz", "current"],
  [FILE, "libfoo-1.0.tar.gz libfoo-1.3.tar.gz foo++-2.0.tar.gz", "current"],
  [FILE, "foo-1.3.html foo-1.4.html foo-1.3-rc1.zip foo-latest.tar.gz", "current"],
])("after the file %s, '%s' gives %s", (own, others, verdict, options = {}) => {
  expect(verdictOn("files", own, others, options)).toBe(verdict);
});

test("a project that has an older version than the recipe's is never taken for a new name", () => {
  const version = fc.array(fc.nat(4), { minLength: 2, maxLength: 3 }).map((parts) => parts.join("."));
  const project = fc.constantFrom("bar", "libfoo", "foo2", "foo-ng", "foo-utils");
  fc.assert(
    fc.property(project, fc.array(version), (name, versions) => {
      const names = ["1.0", ...versions].map((each) => `${name}-${each}`);
      expect(verdictOn("tags", "v1.2.3", names.join(" "))).toBe("current");
      expect(verdictOn("files", FILE, names.map((each) => `${each}.tgz`).join(" "))).toBe("current");
    }),
  );
});
