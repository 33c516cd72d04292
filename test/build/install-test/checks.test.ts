import { chmodSync } from "node:fs";
import { expect, test } from "vitest";
import { InstallResults } from "../../../src/build/install-test/results.ts";
import { build, built, INSTALL_NOTE, retest, SLOT } from "../../support/build.ts";
import { scratch } from "../../support/scratch.ts";
import { ANSWERS_ONE, app, calc, installing, sharedLibrary } from "./recipes.ts";

test.for(["x86_64", "aarch64"])("a retest on %s finds a symbol that a library has lost", async (arch) => {
  const [good, bad] = await Promise.all([calc(ANSWERS_ONE, { arch }), calc("int other;", { arch })]);
  const user = await app(good, "", { arch });
  expect(user).toMatchObject({ state: "passed", hasInstallTest: true, installFailures: [] });
  expect(await retest(user, [good])).toMatchObject({ state: "passed", packages: [], installFailures: [] });

  const finding = `With only app installed, ${SLOT}/bin/app cannot find the symbol calc`;
  for (const options of [{}, { recipe: undefined }]) {
    expect(await retest(user, [bad], options)).toMatchObject({
      state: "failed",
      reason: `${finding} (the install check unresolved-symbol failed).`,
      failure: { text: expect.stringContaining(finding), isTest: false },
      installFailures: [`unresolved-symbol: ${finding}`],
      tests: { pass: 0, fail: 0 },
    });
  }
});

const checksIn = ({ installFailures }) => installFailures.map((failure) => failure.split(":")[0]);
const CALLS_BACK = "int host(void); int calc(void) { return host(); }";

test("a retest finds a lost symbol version, library or package", async () => {
  const user = await app(await calc(ANSWERS_ONE, { version: "CALC_1" }));
  const renamed = await calc(ANSWERS_ONE, { version: "CALC_2" });
  expect((await retest(user, [renamed])).reason).toContain("cannot find the symbol calc@CALC_1");
  expect(checksIn(await retest(user, []))).toEqual([
    "unloadable-library",
    "unmet-dependency",
    "unmet-dependency",
  ]);
});

test("undefined symbols are no fault in a plugin, nor in a library whose program has them", async () => {
  const plugin = `mkdir "$L/demo"; cc_ '${CALLS_BACK}' -shared -fPIC -o "$L/demo/plugin.so"`;
  const host = `cc_ 'int host(void) { return 0; } int main(void) { return calc(); }' -o "$B/demo" -L"$L" -lcalc`;
  const outcome = await built(installing(plugin, sharedLibrary("calc", CALLS_BACK), host));
  expect(outcome.warnings).toEqual([]);
});

test("a library that leaves a symbol undefined is a warning, and fails a program that lacks it too", async () => {
  const underlinked = await calc(CALLS_BACK);
  expect(underlinked).toMatchObject({
    state: "passed",
    warnings: [{ check: "underlinked-library", message: expect.stringContaining("libcalc.so.1 uses host") }],
  });
  const outcome = await retest(await app(await calc(ANSWERS_ONE)), [underlinked]);
  expect(outcome.reason).toContain("bin/app cannot find the symbol host (for libcalc.so.1)");
});

test("libraries and the loader are looked for where the kernel and the loader look", async () => {
  const link = (name, flags) =>
    `echo 'int main(void) { return calc(); }' | /usr/bin/cc -w -x c - -o "$B/${name}" -L"$L" -lcalc ${flags}`;
  const spec = installing(
    sharedLibrary("calc", ANSWERS_ONE),
    "unset LD_RUN_PATH",
    link("relative", `'-Wl,-rpath,$ORIGIN/../lib'`),
    link("no-path", ""),
    link("no-loader", '-Wl,-rpath,"$PREFIX/lib" -Wl,--dynamic-linker=/lib/ld-none.so.1'),
  );
  expect((await build(spec)).installFailures).toEqual([
    `unloadable-library: With only demo installed, ${SLOT}/bin/no-path cannot load libcalc.so.1`,
    `unusable-interpreter: With only demo installed, ${SLOT}/bin/no-loader needs /lib/ld-none.so.1`,
  ]);
  const waived = await built(`waive: unloadable-library, unusable-interpreter\n${spec}`);
  expect(waived.installFailures).toEqual([]);
});

test("a waiver of missing-soname holds, also in a retest without the recipe", async () => {
  const program = `cc_ 'int main(void) { return calc(); }' -o "$B/demo" -L"$L" -lcalc; rm "$L"/libcalc*`;
  const outcome = await built(
    `waive: missing-soname\n${installing(sharedLibrary("calc", ANSWERS_ONE), program)}`,
  );
  expect(await retest(outcome, [], { recipe: undefined })).toMatchObject({ state: "passed" });
});

test("a split is checked without the siblings that it does not depend on", async () => {
  const scripts = `printf '#!/bin/sh\\n' >"$B/lang"; printf '#!/usr/bin/env lang\\n' >"$B/tool"; chmod +x "$B"/*`;
  const outcome = await built(
    `${installing(scripts)}%split tool\n\tdependencies: demo\n\tfiles: ${SLOT}/bin/tool\n`,
  );
  const packages = outcome.available.map((each) => ({ ...each, meta: { ...each.meta, dependencies: [] } }));
  expect((await retest(outcome, [], { packages })).installFailures).toEqual([
    `unusable-interpreter: With only tool installed, ${SLOT}/bin/tool needs lang`,
  ]);
});

test.for([{ arch: "x86_64" }, { arch: "aarch64" }, { sandbox: "none" }])(
  "pkg-config judges the versions that a module requires: %o",
  async (options) => {
    const module = (name, fields, spec = "", available = []) => {
      const write = `printf 'Name: x\\nDescription: x\\n${fields}\\n' >"$L/pkgconfig/${name}.pc"`;
      return built(spec + installing('mkdir "$L/pkgconfig"', write), undefined, {
        name,
        available,
        ...options,
      });
    };
    const [old, current] = [await module("shapes", "Version: 1"), await module("shapes", "Version: 2")];
    const fields = "Version: 1\\nRequires.private: shapes >= 2";
    const canvas = await module("canvas", fields, "dependencies: shapes\n", current.available);
    expect(canvas.hasInstallTest).toBe(true);
    const finding = `With only canvas-dev installed, pkg-config rejects ${SLOT}/lib/pkgconfig/canvas.pc`;
    expect(await retest(canvas, [old])).toMatchObject({
      reason: expect.stringMatching(/canvas\.pc: .*>= 2/),
      installFailures: [`rejected-pkg-config: ${finding}`],
    });
  },
);

test("a package of data has no install test, and its retest opens no archive", async () => {
  const outcome = await built(INSTALL_NOTE);
  expect(outcome.hasInstallTest).toBe(false);
  const packages = outcome.available.map(({ meta }) => ({ meta, fetchArchive: () => expect.unreachable() }));
  expect(await retest(outcome, [], { packages })).toMatchObject({
    reason: "Retested; there is nothing to test.",
    hasInstallTest: false,
  });
});

test("the list of failures is bounded, and still tells any two sets apart", () => {
  const listOf = (last) => {
    const results = new InstallResults();
    for (let index = 0; index < 1000; index++) results.addFailure(`${"a".repeat(500)}${index}`);
    results.addFailure(last);
    return results.failures;
  };
  expect(new Set(listOf("y")).size).toBe(200);
  expect(listOf("y").filter(({ length }) => length > 200)).toEqual([]);
  expect(listOf("y")).toEqual(listOf("y"));
  expect(listOf("y")).not.toEqual(listOf("z"));
});

test("a module that is a link into the base system is read only as the sandbox sees it", async () => {
  const prefix = scratch({ "secret/x.pc": "Name: x\nDescription: x\nVersion: 1\n" });
  const spec = installing('mkdir "$L/pkgconfig"', `ln -s ${prefix}/secret/x.pc "$L/pkgconfig/x.pc"`);
  const outcome = await built(spec, undefined, { settings: { prefixes: [prefix] } });
  const hidden = [`${prefix}/secret`];
  expect(checksIn(await retest(outcome, [], { hidden }))).toEqual(["rejected-pkg-config"]);
});

const script = (place, line) => `printf '#!${line}\\n' | install -Dm755 /dev/stdin "$PKG$PREFIX/${place}"`;

test("what a link in bin leads to must run, wherever it lies", async () => {
  const outcome = await build(
    installing(
      script("share/demo/main.py", "/usr/bin/env nolang"),
      `mkdir "$L/demo"; cc_ '${ANSWERS_ONE}' -shared -fPIC -o "$L/demo/libown.so"`,
      `cc_ 'int main(void) { return calc(); }' -o "$L/demo/program" -L"$L/demo" -lown`,
      'ln -s ../share/demo/main.py ../lib/demo/program "$B"',
    ),
  );
  expect(outcome.installFailures).toEqual([
    `unloadable-library: With only demo installed, ${SLOT}/lib/demo/program cannot load libown.so`,
    `unusable-interpreter: With only demo installed, ${SLOT}/share/demo/main.py needs nolang`,
  ]);
});

test("the scripts that must run are those of the package checks, and find commands in the prefixes", async () => {
  const prefix = scratch({ "bin/hostlang": "" });
  chmodSync(`${prefix}/bin/hostlang`, 0o755);
  const spec = installing(
    script("libexec/installed-tests/one.py", "/usr/bin/env nolang"),
    script("lib/demo/cgi.py", "/usr/bin/env nolang"),
    script("lib/demo/hook", "/usr/bin/env hostlang"),
  );
  const outcome = await built(spec, undefined, { settings: { prefixes: [prefix] } });
  expect(
    (await retest(outcome, [], { settings: { ...outcome.request.settings, prefixes: [] } })).installFailures,
  ).toEqual([`unusable-interpreter: With only demo installed, ${SLOT}/lib/demo/hook needs hostlang`]);
});
