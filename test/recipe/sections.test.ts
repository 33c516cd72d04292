import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { argumentsOf, variablesOf } from "../../src/build/options.ts";
import { mergeOptions } from "../../src/recipe/options.ts";
import { readRecipe } from "../../src/recipe/read.ts";
import { newSources, rewriteRecipe } from "../../src/upstream/bump/rewrite.ts";
import { planWatch } from "../../src/upstream/watch/plan.ts";

const HEAD = "name: t\nversion: 1\n";
const SOURCED = `${HEAD}sources: t.tar\n`;
const contextOf = (arch = "x86_64", os = undefined) => ({ slot: "/s", arch, jobs: 1, os });
const read = (text, ...where) => readRecipe(Buffer.from(text), "r.spec", contextOf(...where));

describe("%architecture", () => {
  test("overrides keys for its architecture alone, and wins over %OS", () => {
    const text = `${SOURCED}dependencies: a\ncheck-dependencies: c
%Architecture ARMv7\n\tcheck: false\n\tdependencies: %{dependencies}, atomic\n%OS alpine\n\tdependencies: b`;
    expect(read(text)).toMatchObject({ check: true, dependencies: ["a"], checkDependencies: ["c"] });
    expect(read(text, "armv7")).toMatchObject({ check: false, checkDependencies: [] });
    expect(read(text, "armv7", "alpine").dependencies).toEqual(["b", "atomic"]);
  });

  test("its options replace the recipe's, unless one of them adds", () => {
    const text = `${SOURCED}options:\n\t- configure: --a\n\t- make: V=1
%architecture armv7\n\toptions:\n\t\t- configure+: --b\n%architecture aarch64\n\toptions: configure: --c`;
    const given = (arch) => argumentsOf([{ configure: "--host" }, read(text, arch).options]);
    expect(given("armv7")).toMatchObject({ configure: "--a --b", make: "V=1" });
    expect(given("aarch64")).toMatchObject({ configure: "--c", make: "" });
  });

  test.each([
    ["%architecture\n\tcheck: no", /a name must follow/],
    ["%architecture a, b\n\tcheck: no", /takes one name/],
    ["%architecture a\n\tname: u", /cannot change name/],
    ["%architecture a\n\tcheck: no\n%architecture A\n\tstrip: no", /given twice/],
  ])("refuses %j", (text, message) => expect(() => read(SOURCED + text)).toThrow(message));

  test.each(["x86_64", "aarch64"])("a bump on %s changes every architecture's checksum", (arch) => {
    const [a, b, c, d] = ["a", "b", "c", "d"].map((digit) => digit.repeat(64));
    const textOf = (version, plain, own) => `name: t\nversion: ${version}
sources: https://h.test/t-%{version}.tar\nsha256: ${plain}
%architecture aarch64\n\tsources: https://h.test/%{arch}-%{version}.tar\n\tsha256: ${own}\n`;
    const hashes = { "https://h.test/t-2.tar": c, "https://h.test/aarch64-2.tar": d };
    const given = [Buffer.from(textOf(1, a, b)), "r.spec", contextOf(arch)];
    expect(newSources(...given, "2")).toHaveLength(2);
    expect(Buffer.from(rewriteRecipe(...given, { version: "2", hashes })).toString()).toBe(textOf(2, c, d));
  });
});

describe("an option that ends in +", () => {
  test("adds to the configuration's value, or to the default", () => {
    const { options } = read(`${SOURCED}options: Configure+: --x, CFLAGS+: -g, LDFLAGS +: -s, PATH+: /b`);
    const layers = [{ configure: "--static", CFLAGS: "-Os" }, options];
    expect(argumentsOf(layers).configure).toBe("--static --x");
    expect(variablesOf({ CFLAGS: "-O2", PATH: "/a" }, layers)).toEqual({
      CFLAGS: "-Os -g",
      LDFLAGS: "-s",
      PATH: "/a:/b",
    });
  });

  test("has the same effect whether lists are merged or applied in turn", () => {
    const list = fc.dictionary(fc.constantFrom("A", "A+", "make", "make+"), fc.constantFrom("", "x", "y z"));
    const effectOf = (layers) => [argumentsOf(layers), variablesOf({ A: "a" }, layers)];
    fc.assert(
      fc.property(fc.array(list), (layers) => {
        expect(effectOf([layers.reduce(mergeOptions, {})])).toEqual(effectOf(layers));
      }),
    );
  });
});

describe("a recipe without sources", () => {
  test("is read, has nothing to watch, and can be bumped", () => {
    const text = `${HEAD}dependencies: a\n`;
    expect(read(text).sources).toEqual([]);
    expect(planWatch(read(text), true).kind).toBe("none");
    const bumped = rewriteRecipe(Buffer.from(text), "r.spec", contextOf(), { version: "2", hashes: {} });
    expect(read(bumped).version).toBe("2");
  });

  test.each([
    ["", /add a "sources:" line, or/],
    ["dependencies: a\nsoruces: t", /4:1: .* is soruces a typo/],
    ["dependencies: a\nsource0: t", /is source0 a typo/],
    ["dependencies: a\nurl: https://h.test/t-1.tar.gz", /is url a typo/],
    [`dependencies: a\nsha256: ${"a".repeat(64)}`, /has sha256 but no sources/],
    ["dependencies: a\noptions: configure: --x", /has options but no sources/],
    ["dependencies: a\n%architecture armv7\n\tsources: t.tar", /where this section does not apply/],
  ])("is refused where they seem forgotten: %j", (text, message) => {
    expect(() => read(HEAD + text)).toThrow(message);
  });
});

test("build-system takes a known name, unless the recipe uses it as a variable", () => {
  expect(read(`${SOURCED}build-system: Autotools`).buildSystem).toBe("configure");
  expect(() => read(`${SOURCED}build-system: scons`)).toThrow(/must be one of configure, cmake/);
  expect(read(`${SOURCED}build-system: scons\n@build\n\t%{build-system}`)).toMatchObject({
    buildSystem: undefined,
    blocks: { build: "scons" },
  });
});
