import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { apkRelations, apkVersion, fullApkVersion } from "../../src/package/apk/version.ts";
import { debRelations, debVersion, fullDebVersion } from "../../src/package/deb/version.ts";
import { allows } from "../../src/recipe/constraints.ts";
import { families, neighbours } from "./versions.ts";

test.each([
  ["2.10.3", "2.10.3", "2.10.3"],
  ["1.0", "1.0.0", "1.0.0"],
  ["1.0rc1", "1.0~rc1", "1.0_rc1"],
  ["1.2.0-Beta.2", "1.2.0~beta2", "1.2.0_beta2"],
  ["9.6p1", "9.6.0.+p1", "9.6.01_p1"],
  ["1.1.1w", "1.1.1.w", "1.1.1.99999999w"],
  ["2.4+git7", "2.4~g7", "2.4_beta_p7_p7"],
])("%s is %s for dpkg and %s for apk", (version, deb, apk) => {
  expect([debVersion(version), apkVersion(version, "0")]).toEqual([deb, `${apk}-r0`]);
});

test("dpkg orders mapped versions as we order the originals", async () => {
  const pairs = neighbours(fc.sample(families, 30).flat());
  const releases = [
    ["1.0.0-2", "<", "1.0.0-2.1"],
    ["1.0.0-2.9", "<", "1.0.0-2.10"],
    ["1.0.0-2.10", "<", "1.0.0-3"],
  ];
  const mapped = pairs.map(([a, order, b]) => [
    `${debVersion(a)}-0`,
    order,
    `${debVersion(b)}-0`,
    `(${a} ${b})`,
  ]);
  const input = [...mapped, ...releases]
    .map((words) => `${words.join(" ").replace(" < ", " lt ")}\n`)
    .join("");
  const script =
    'while read -r a op b note; do dpkg --compare-versions "$a" "$op" "$b" || echo "$a $op $b $note"; done';
  expect(pairs.length).toBeGreaterThan(150);
  // dpkg also complains of any version that is not well formed.
  expect((await execa("sh", ["-c", script], { input, all: true })).all).toBe("");
});

const APK_VERSION =
  /^(\d{1,17}(?:\.\d{1,17})*)([a-z]?)((?:_(?:alpha|beta|pre|rc|cvs|svn|git|hg|p)\d{0,17})*)-r(\d+)$/;
const SUFFIXES = "alpha beta pre rc revision cvs svn git hg p".split(" ");

/** A model of apk's order, as `[kind, value]` tokens to compare one by one. A suffix's number stands with the revision. */
function apkTokens(version) {
  const [, numbers, letter, suffixes, revision] =
    APK_VERSION.exec(version) ?? expect.fail(`${version} is not apk's`);
  const number = (digits) => [SUFFIXES.indexOf("revision"), BigInt(digits)];
  return [
    ...numbers.split(".").map((digits) => [11, digits === "01" ? 1n : 2n * BigInt(digits)]),
    ...(letter ? [[10, letter]] : []),
    ...[...suffixes.matchAll(/_([a-z]+)(\d*)/g)].flatMap(([, word, digits]) => [
      [SUFFIXES.indexOf(word), 0],
      ...(digits ? [number(digits)] : []),
    ]),
    number(revision),
  ].flat();
}

function apkOrder(a, b) {
  const [left, right] = [apkTokens(a), apkTokens(b)];
  const at = left.findIndex((token, index) => token !== right[index]);
  if (at < 0) return "=";
  return left[at] < right[at] ? "<" : ">";
}

test("apk's rules order mapped versions as we order the originals", () => {
  fc.assert(
    fc.property(families, (versions) => {
      for (const [a, order, b] of neighbours(versions))
        expect(apkOrder(apkVersion(a, "0"), apkVersion(b, "0")), `${a} ${b}`).toBe(order);
    }),
  );
  expect(["0", "0.1", "0.10", "1", "2.1"].map((release) => apkVersion("1.2.3", release).slice(6))).toEqual([
    "r0",
    "r1",
    "r10",
    "r10000",
    "r20001",
  ]);
});

test("dpkg and apk's rules allow the versions that a constraint allows, across epochs and releases", async () => {
  const versions = [undefined, 1, 10].flatMap((epoch) =>
    ["rc1", "1.0rc1", "1.0", "1.0.1", "20240229120000"].map((version) => ({ epoch, version })),
  );
  const found = fc.record({ release: fc.constantFrom("0", "12.3") });
  const operator = fc.constantFrom("<", "<=", "=", ">=", ">");
  const at = fc.nat(versions.length - 1);
  const cases = fc
    .sample(fc.tuple(at, fc.constantFrom(0, 0, 1, -1, -4), operator, found), 120)
    .map(([at, step, operator, more]) => [
      { name: "a", operator, ...versions[at] },
      { ...versions.at((at + step) % versions.length), ...more },
    ]);
  const expected = cases.map(([constraint, item]) => allows(constraint, item));

  const holdsForApk = (item) => (relation) => {
    const [, sign, limit] = /^([<>=]+)(.*)/.exec(relation);
    return sign.includes(apkOrder(fullApkVersion(item), limit));
  };
  expect(cases.map(([constraint, item]) => apkRelations(constraint).every(holdsForApk(item)))).toEqual(
    expected,
  );

  const lines = cases.map(([constraint, item]) => {
    const tests = debRelations(constraint).map(
      (each) => `dpkg --compare-versions ${fullDebVersion(item)} '${each.replace(" ", "' ")}`,
    );
    return `${tests.join(" && ")} && echo true || echo false`;
  });
  expect((await execa("sh", { input: lines.join("\n"), all: true })).all).toBe(expected.join("\n"));
});
