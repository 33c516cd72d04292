import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { HOST_ARCHITECTURE } from "../../../src/sandbox/architectures.ts";
import { busybox, hello, musl, tcc } from "../../support/base.ts";
import { buildRecipe, retest, SLOT, unpacked } from "../../support/build.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, sharedScratch } from "../../support/scratch.ts";
import { upstream } from "../../support/upstream.ts";

const shared = sharedScratch();
const packageCache = join(shared.folder, "cache");
afterAll(shared.remove);

const first = {};
const baseOf = (...builds) => ({ id: "b1", packages: builds.flatMap(({ available }) => available) });
const tiny = () => baseOf(...Object.values(first));
const buildIn = (base, files, options) => buildRecipe(files, { base, packageCache, ...options });
const metaOf = ({ packages }, name) => packages.find(({ meta }) => meta.name === name).meta;
const noteOf = (outcome) => readFileSync(join(unpacked(outcome), SLOT, "note"), "utf8");
const noting = (script, keys) =>
  recipe("demo", { keys, blocks: { install: `mkdir -p $PKG$PREFIX\n{ ${script}; } >$PKG$PREFIX/note` } });
const shipping = (name, path, text, keys) =>
  recipe(name, { keys, files: { file: text }, blocks: { install: `install -D file "$PKG${path}"` } });

function passed(outcome) {
  expect(outcome.state, outcome.log).toBe("passed");
  return outcome;
}

beforeAll(async () => {
  for (const [name, files] of Object.entries({ busybox: busybox(), musl: musl(), tcc: tcc() }))
    first[name] = passed(await buildRecipe(files, { folder: join(shared.folder, name), isBootstrap: true }));
}, 120_000);

describe("a build in a base", () => {
  test("sees the base's files, and nothing of the host", async () => {
    const prefix = scratch({ "bin/tool": "" });
    const look = `ls -d /usr/bin/gcc /usr/include/stdio.h /etc/os-release ${prefix} /bin/busybox /etc/motd || :`;
    const motd = passed(await buildRecipe(shipping("motd", "/etc/motd", "hello", { prefix: "/" })));
    const outcome = await buildIn(baseOf(first.busybox, motd), noting(look), {
      settings: { prefixes: [prefix] },
    });
    expect(noteOf(passed(outcome))).toBe("/bin/busybox\n/etc/motd\n");
    expect(outcome.materials.base).toMatchObject({
      id: "b1",
      packages: [{ name: "busybox" }, { name: "motd" }],
    });
  });

  test("teaches an old config.sub its musl triplet, and can give files to root", async () => {
    const files = recipe("demo", {
      keys: { sources: "old.tar" },
      files: {
        "old.tar": execFileSync("tar", ["-c", "old"], { cwd: scratch({ "old/config.sub": "exit 1\n" }) }),
      },
      blocks: {
        install:
          "mkdir -p $PKG$PREFIX\nsh old/config.sub $CHOST >$PKG$PREFIX/note\nbusybox chown 0:0 $PKG$PREFIX/note",
      },
    });
    const architecture = { triplet: `${HOST_ARCHITECTURE}-linux-musl` };
    expect(noteOf(passed(await buildIn(tiny(), files, { architecture })))).toMatch(/^\w+-\w+-linux-musl\n$/);
  });

  test("makes a program that depends on the C library, and runs with nothing else", async () => {
    const outcome = passed(await buildIn(tiny(), hello()));
    expect(outcome).toMatchObject({ tests: { pass: 2 }, warnings: [] });
    expect(metaOf(outcome, "hello")).toMatchObject({
      dependencies: ["musl-lib", "so:libc.so"],
      baseDependencies: [],
    });
    const library = first.musl.packages.filter(({ meta }) => meta.name === "musl-lib");
    const root = unpacked(outcome, { packages: library });
    expect(String(execFileSync("bwrap", ["--ro-bind", root, "/", `${SLOT}/bin/hello`]))).toContain("ok 1");
  });

  test("makes a script depend on its shell, also one that a dependency needs", async () => {
    const script = passed(
      await buildIn(tiny(), shipping("script", "$PREFIX/bin/script", "#!/bin/sh\necho ran\n")),
    );
    expect(metaOf(script, "script").dependencies).toEqual(["busybox"]);
    const user = noting("script", { dependencies: "script, musl" });
    const outcome = passed(await buildIn(tiny(), user, { available: script.available }));
    expect(noteOf(outcome)).toBe("ran\n");
    expect(metaOf(outcome, "demo")).toMatchObject({ dependencies: ["musl", "script"], baseDependencies: [] });
  });

  test("finds a package of the base that is in the slot", async () => {
    const tool = passed(await buildRecipe(shipping("tool", "$PREFIX/bin/tool", "#!/bin/sh\necho old\n")));
    const base = baseOf(first.busybox, tool);
    expect(noteOf(passed(await buildIn(base, noting("tool", { prefix: SLOT }))))).toBe("old\n");
    const newer = passed(await buildIn(base, shipping("tool", "$PREFIX/bin/tool", "#!/bin/sh\necho new\n")));
    const user = noting("tool", { "build-dependencies": "tool" });
    expect(noteOf(passed(await buildIn(base, user, { available: newer.available })))).toBe("new\n");
  });

  test("of a base recipe tests its own files, and does not depend on its earlier build", async () => {
    const files = musl({ after: "echo new >usr/include/stdio.h" });
    files["musl/recipe.spec"] += "@test\n\tgrep -x new /usr/include/stdio.h\n";
    const outcome = passed(await buildIn(tiny(), files));
    expect(metaOf(outcome, "musl-lib").dependencies).toEqual([]);
  });

  test.each([
    ["a dependency", noting(":", { dependencies: "busybxo" }), /dependency busybxo: did you mean busybox\?/],
    ["a test's dependency", hello("hello", { "test-dependencies": "perl" }), /dependency perl: add a recipe/],
    ["a declared soname", noting(":", { dependencies: "so:libz.so.1" }), /dependency so:libz.so.1/],
    [
      "an interpreter",
      shipping("demo", "$PREFIX/bin/a", "#!/usr/bin/awk\n"),
      /awk \(the nearest is \/bin\/awk\)/,
    ],
    [
      "a module",
      shipping("demo", "$PREFIX/lib/pkgconfig/demo.pc", "Requires: demp\n"),
      /demp \(the nearest is demo\)/,
    ],
    [
      "a soname",
      shipping("demo", "$PREFIX/bin/a", readFileSync("/bin/true"), { strip: false }),
      /needs libc.so.6/,
    ],
    ["a compiler", hello(), /^The base has no cc: add a package that has it to the configuration's base/],
    ["strip", shipping("demo", "$PREFIX/bin/a", readFileSync("/bin/true")), /^The base has no strip/],
    ["a command", noting("bison"), /^The base has no bison/],
    [
      "make, for tests",
      recipe("demo", { files: { Makefile: "check:\n\tfalse\n" } }),
      /^The base has no make/,
    ],
  ])("fails for %s that no package has", async (_, files, reason) => {
    const outcome = await buildIn(baseOf(first.busybox), files, { settings: { baseSystem: ["busybxo"] } });
    expect(outcome, outcome.log).toMatchObject({ state: "failed", reason: expect.stringMatching(reason) });
  });
});

test("a base is assembled once for concurrent builds, and again if it is damaged", async () => {
  const cache = scratch();
  let fetches = 0;
  const [{ meta, fetchArchive }] = first.busybox.available;
  const base = { id: "b1", packages: [{ meta, fetchArchive: () => ++fetches && fetchArchive() }] };
  const build = async () => passed(await buildIn(base, noting("ls /bin/cat"), { packageCache: cache }));
  await Promise.all([build(), build()]);
  expect(fetches).toBe(1);
  const [entry, ...others] = readdirSync(cache).filter((name) => name !== meta.archiveSha256);
  expect(others).toEqual([]);
  rmSync(join(cache, entry, "root/bin/cat"));
  utimesSync(join(cache, entry), 0, 0);
  await build();
});

describe("a retest of a base's packages", () => {
  const retestIn = (base, subject) => retest(subject, [], { base, packageCache, isBootstrap: true });
  const shell = (text) =>
    shipping("shell", "/bin/sh", text, {
      prefix: "/",
      strip: false,
      waive: "missing-interpreter, unusable-interpreter",
    });

  test("passes if the shell and the compiler work", async () => {
    expect(passed(await retestIn(tiny(), first.tcc)).log).toContain("The base's compiler works.");
    expect(passed(await retestIn(baseOf(first.busybox), first.busybox)).log).toContain("has no compiler");
  });

  test.each([
    ["no shell", shipping("shell", "/bin/other", "", { prefix: "/" }), [], "base: shell"],
    ["a shell that is no program", shell("#!/nowhere\n"), [], "base: shell"],
    ["a shell that ends at once", shell("#!/bin/busybox false\n"), ["plain"], "base: shell"],
    ["two shells", shell("#!/bin/busybox sh\n"), ["busybox"], "base: assembly"],
    [
      "a compiler that makes nothing",
      shipping("cc", "/bin/cc", "#!/bin/sh\n", { prefix: "/" }),
      ["busybox"],
      "base: compiler",
    ],
  ])("fails with %s", async (_, files, others, failure) => {
    const subject = passed(await buildRecipe(files, { isBootstrap: true }));
    const plain = () => buildRecipe(busybox({ after: "rm bin/sh" }));
    const rest = await Promise.all(others.map((name) => first[name] ?? plain()));
    const outcome = await retestIn(baseOf(subject, ...rest), subject);
    expect(outcome, outcome.log).toMatchObject({ state: "failed", installFailures: [failure] });
  });
});

test("the bootstrap stage applies %bootstrap, sets BOOTSTRAP, and is recorded", async () => {
  const files = noting("echo %{stage} $BOOTSTRAP", { stage: "final" });
  files["demo/recipe.spec"] += "%bootstrap\n\tstage: first\n";
  const outcome = passed(await buildRecipe(files, { isBootstrap: true }));
  expect([noteOf(outcome), outcome.materials.isBootstrap]).toEqual(["first 1\n", true]);
  expect(noteOf(passed(await buildIn(baseOf(first.busybox), files)))).toBe("final\n");
});

test("a root that is a tarball is verified, and fetched once", async () => {
  const tar = execFileSync("tar", ["-c", "-C", unpacked(first.busybox), ".", "-C", "/", "./dev/null"], {
    maxBuffer: 2 ** 24,
  });
  const site = await upstream({ "root.tar": tar });
  const build = (rootSha256, file = "root.tar") =>
    buildRecipe(noting("ls /usr/bin"), { packageCache, architecture: { root: site.url(file), rootSha256 } });
  for (const _ of [1, 2]) expect(noteOf(passed(await build(sha256(tar))))).toBe("env\n");
  expect(site.requests).toEqual(["root.tar"]);
  expect(await build(sha256(""))).toMatchObject({
    state: "error",
    reason: expect.stringContaining(sha256(tar)),
  });
  expect(await build(sha256(""), "gone")).toMatchObject({
    state: "error",
    reason: expect.stringContaining("404"),
  });
});
