import fc from "fast-check";
import { expect, test } from "vitest";
import { compareVersions } from "../../../src/lib/version/order.ts";

test.each([
  ["3.2alpha4 3.2beta1 3.2pre1 3.2rc1 3.2rc2 3.2 3.2patch1 3.2.1 3.2a 3.3"],
  ["4.9 4.10 4.100 5 20240229 123456789012345678901234567890 123456789012345678901234567891"],
  ["2.4.git7 2.4 2.4errata1 2.4pl2 2.4post3 2.4.1"],
  ["8.1pre2 8.1 8.1p1 8.1p2 8.1p10 8.2p1"],
  ["3.0.7 3.0.7a 3.0.7o 3.0.7p 3.0.7q 3.0.7z 3.0.7za 3.0.7zb 3.0.8"],
  ["6.1a1 6.1b2 6.1 6.1b"],
])("orders %s", (chain) => {
  const versions = chain.split(" ");
  for (const [i, a] of versions.entries()) {
    for (const [j, b] of versions.entries())
      expect(compareVersions(a, b), `${a} ${b}`).toBe(Math.sign(i - j));
  }
});

test.each([
  ["7", "7.0.0"],
  ["007.08", "7.8"],
  ["2.5-RC-1", "2_5rc1"],
  ["2.5beta3", "2.5.b3"],
])("%s equals %s", (a, b) => {
  expect(compareVersions(a, b)).toBe(0);
});

test("is a total order", () => {
  const version = fc.string({
    unit: fc.constantFrom("0", "1", "10", ".", "-", "a", "p", "rc", "patch", "Z"),
  });
  fc.assert(
    fc.property(fc.array(version, { minLength: 3 }), (versions) => {
      const sorted = versions.toSorted(compareVersions);
      for (const [index, a] of sorted.entries()) {
        for (const b of sorted.slice(index)) {
          expect(compareVersions(a, b)).toBeLessThanOrEqual(0);
          expect(compareVersions(a, b) + compareVersions(b, a)).toBe(0);
        }
      }
    }),
  );
});
