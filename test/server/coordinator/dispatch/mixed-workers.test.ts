import { expect, test } from "vitest";
import { GitObjects } from "../../../../src/lib/git/objects.ts";
import { VERSION } from "../../../../src/lib/system/version.ts";
import { differencesAmong } from "../../../../src/server/coordinator/dispatch/differences.ts";
import { lacking, needsOfBuild, needsOfRecipe } from "../../../../src/server/coordinator/dispatch/needs.ts";
import { recipeRepository } from "../../../support/git.ts";
import { scratch } from "../../../support/scratch.ts";

test("the first release lacks what a recipe has that is newer, unless it is the recipe's own variable", async () => {
  const cases = [
    ["dependencies: a, b\noptions:\n\t- CXX: g++\n@check\n\ttrue", []],
    ["users: db", ["key:users"]],
    ["users: 5\ndescription: for %{users}", []],
    ["%split a-data\n\treplaces: b", ["key:replaces"]],
    ["@test\n\ttrue", ["block:test"]],
    ["build-dependencies:\n\t- b >= 2", ["constraints"]],
    ["options:\n\t- CFLAGS+: -g", ["additions"]],
    ["%architecture aarch64\n\ttimeout: 5m", ["section:architecture"]],
    ["waive: setuid, patch-fuzz", ["waive:patch-fuzz"]],
    ["dependencies: b", ["no-sources"], ""],
    ["", [], "a.tar.gz, fix.patch, Makefile, https://example.org/gmp.tar.xz"],
    ["", [], "https://example.org/a.c, https://example.org/Makefile"],
    ["@build\n\tzcat ../fix.diff.gz | patch", [], "a.tar.gz, fix.diff.gz"],
    ...["series", "fix.diff.gz", "a_1-2.debian.tar.xz", "https://example.org/bash52-001"].map((source) => [
      "",
      ["patch-forms"],
      `a.tar.gz, ${source}`,
    ]),
  ];
  const spec = (text, sources = "a.tar.gz") =>
    `name: a\nversion: 1\n${sources && `sources: ${sources}`}\n${text}\n`;
  const settings = { slot: "/usr", architecture: { name: "x86_64" }, os: "linux" };
  const remote = recipeRepository(scratch());
  remote.commit(
    Object.fromEntries(cases.map(([text, , sources], at) => [`${at}/recipe.spec`, spec(text, sources)])),
  );
  const objects = new GitObjects(`${remote.folder}/.git`);
  for (const [at, [text, lacks, sources]] of cases.entries()) {
    const needs = await needsOfRecipe(
      objects,
      {
        tree: remote.git("rev-parse", `HEAD:${at}`),
        file: "recipe.spec",
      },
      settings,
    );
    // A recipe that is not valid needs nothing, so its case would prove nothing.
    expect(needs, spec(text, sources)).toContain("key:name");
    expect(lacking(needs), spec(text, sources)).toEqual(lacks);
  }
});

test.for([
  [{}, {}, []],
  [{ kind: "retest" }, {}, ["retest"]],
  [{ stage: "bootstrap" }, {}, ["base"]],
  [{}, { strict: true }, ["strict"]],
  [{}, { architecture: { rootSha256: "0" } }, ["root-tarball"]],
  [{}, { environment: { "CFLAGS+": "-g" } }, ["additions"]],
])("the first release lacks, for the build %j with the settings %j, %j", ([build, settings, lacks]) => {
  const needs = needsOfBuild(
    { kind: "build", stage: "host", ...build },
    { architecture: {}, environment: {}, ...settings },
  );
  expect(lacking(needs)).toEqual(lacks);
});

const GCC = { cc: "cc (Debian 12.2.0-14) 12.2.0", make: "GNU Make 4.3" };
const worker = (name, tools, arch = "aarch64") => ({
  name,
  release: VERSION,
  architectures: [arch],
  toolchains: tools && { [arch]: tools },
});

test.for([
  [
    "a cross compiler of the same version",
    worker("b", { ...GCC, cc: "aarch64-linux-gnu-gcc (Debian 12.2.0-14) 12.2.0" }),
  ],
  ["a worker that has not examined its tools yet", worker("b")],
  ["a worker for another repository", { ...worker("b", {}, "x86_64"), release: "9" }],
  ["other tools, if there is a base", worker("b", {}), ["musl"]],
])("%s is no difference", ([, other, base = []]) => {
  expect(differencesAmong([worker("a", GCC), other], { architectures: ["aarch64"], base })).toEqual([]);
});

test("a difference names each tool, its versions and the workers that have them", () => {
  const workers = [worker("a", GCC), worker("b", GCC), worker("c", { cc: "clang version 14" })];
  expect(differencesAmong(workers, { architectures: ["aarch64"], base: [] })).toEqual([
    "The workers for aarch64 have different toolchains: " +
      "cc is (Debian 12.2.0-14) 12.2.0 on the workers a and b and clang version 14 on the worker c; " +
      "make is GNU Make 4.3 on the workers a and b and missing on the worker c. Install the same on each.",
  ]);
});
