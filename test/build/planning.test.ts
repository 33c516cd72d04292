import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { selectDependencies } from "../../src/build/dependencies.ts";
import { argumentsOf, variablesOf } from "../../src/build/options.ts";
import { mesonCrossFile } from "../../src/build/systems/meson.ts";
import { chooseCommands } from "../../src/build/toolchain.ts";
import { quote } from "../../src/lib/system/shell-words.ts";

test("any text survives quoting as one word", () => {
  fc.assert(
    fc.property(fc.array(fc.string(), { minLength: 1 }), (words) => {
      const printed = execFileSync("sh", ["-c", `printf '%s\\0' ${words.map(quote).join(" ")}`]);
      expect(printed.toString().split("\0").slice(0, -1)).toEqual(words);
    }),
    { numRuns: 25 },
  );
});

test("the recipe replaces the host's items, or extends a variable by naming it", () => {
  const host = { configure: "--disable-nls", make: "V=1", CFLAGS: "$CFLAGS -g", LDFLAGS: "-s" };
  const recipe = { configure: "", CFLAGS: "$CFLAGS -fPIC", LDFLAGS: "-Wl,-rpath,$ORIGIN" };
  expect(argumentsOf([host, recipe])).toMatchObject({ configure: "", make: "V=1", cmake: "" });
  expect(variablesOf({ CFLAGS: "-O2" }, [host, recipe])).toEqual({
    CFLAGS: "-O2 -g -fPIC",
    LDFLAGS: "-Wl,-rpath,$ORIGIN",
  });
});

test.each([
  [{}, { CC: "riscv64-linux-gnu-gcc", CXX: "riscv64-linux-gnu-g++", STRIP: "riscv64-linux-gnu-strip" }],
  [{ CC: "clang" }, { CC: "clang --target=riscv64-linux-gnu" }],
  [{ CXX: "/opt/bin/clang++-15 -w" }, { CXX: "/opt/bin/clang++-15 --target=riscv64-linux-gnu -w" }],
  [{ CC: "clang --target=riscv64-linux-musl" }, { CC: "clang --target=riscv64-linux-musl" }],
  [{ CC: "ccache gcc-12 -std=c99" }, { CC: "ccache riscv64-linux-gnu-gcc-12 -std=c99" }],
  [{ AR: "gcc-ar" }, { AR: "riscv64-linux-gnu-gcc-ar" }],
])("a cross build with %o uses %o", (environment, commands) => {
  expect(chooseCommands({ name: "riscv64", triplet: "riscv64-linux-gnu" }, [environment])).toMatchObject(
    commands,
  );
});

test("inside a root, the tools are the root's own", () => {
  const architecture = { name: "riscv64", triplet: "riscv64-linux-gnu", root: "/srv/root" };
  expect(chooseCommands(architecture, [{ CXX: "clang++" }])).toMatchObject({
    CC: "cc",
    CXX: "clang++",
    AR: "ar",
  });
});

test.each([
  ["arm-linux-gnueabihf", "arm", "little"],
  ["i686-linux-gnu", "x86", "little"],
  ["powerpc64le-linux-gnu", "ppc64", "little"],
  ["s390x-linux-gnu", "s390x", "big"],
])("Meson is told that %s is %s, %s-endian", (triplet, family, endian) => {
  expect(mesonCrossFile({ triplet })).toMatch(
    new RegExp(`cpu_family = '${family}'\n.*\nendian = '${endian}'`),
  );
});

describe("dependencies", () => {
  const item = (name, recipe, lists = {}) => ({
    meta: { name, recipe, dependencies: [], provides: [], ...lists },
  });
  const available = [
    item("z", "z", { provides: ["compression"] }),
    item("z-lib", "z", { provides: ["so:libz.so.1"] }),
    item("z-dev", "z"),
    item("z-man", "z"),
    item("png", "png", { dependencies: ["so:libz.so.1"] }),
    item("broken", "broken", { dependencies: ["gone"] }),
  ];
  const select = (...dependencies) =>
    selectDependencies({ name: "app", dependencies, buildDependencies: [], splits: [] }, available);

  test.each([
    ["z", ["z", "z-dev", "z-lib"]],
    ["compression", ["z", "z-dev", "z-lib"]],
    ["so:libz.so.1", ["z-lib"]],
    ["png", ["png", "z-lib"]],
  ])("%s brings %j", (name, names) => {
    expect(select(name).packages.map(({ meta }) => meta.name)).toEqual(names);
  });

  test("a name that nothing provides is the base system's, unless a package needs it", () => {
    expect(select("make", "app-lib")).toEqual({ packages: [], fromBaseSystem: ["make"] });
    expect(() => select("broken")).toThrow("broken needs gone");
  });
});
