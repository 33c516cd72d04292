import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { busybox, hello, TINY_BASE, tinyBase } from "../../support/base.ts";
import { webhooksd } from "../../support/commands.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";

function workshop(base, recipes) {
  const cwd = scratch({ conf: `base: ${base}\narchitectures: x86_64\n` });
  const add = (files) => writeFiles(join(cwd, "recipes"), files);
  add(recipes);
  const run = (...args) =>
    webhooksd(["build", "--out", "out", ...args], { cwd, env: { XDG_DATA_HOME: join(cwd, "data") } });
  return {
    cwd,
    add,
    run,
    async build(...args) {
      const { stdout, stderr, exitCode } = await run("--config", "conf", "--json", ...args);
      expect(stdout, stderr).not.toBe("");
      const results = JSON.parse(stdout);
      const outcomes = results.map(({ recipe, state }) => `${recipe} ${state}`).sort();
      return { exitCode, stderr, outcomes, reasons: results.map(({ reason }) => reason).join("\n") };
    },
    files: () =>
      JSON.parse(readFileSync(join(cwd, "out/x86_64/index.json"), "utf8")).packages.map(({ file }) => file),
    logs: () => readdirSync(join(cwd, "out/logs/x86_64")).sort(),
  };
}

const script = (name, keys = {}) =>
  recipe(name, {
    keys,
    blocks: {
      build: "test ! -e /usr/bin/make",
      install: `mkdir -p "$PKG$PREFIX/share"\necho 1 >"$PKG$PREFIX/share/${name}"`,
    },
  });

test("a base is bootstrapped, and a C program is built in it", async () => {
  const shop = workshop(TINY_BASE.join(", "), {
    ...tinyBase({ tcc: { bootstrap: true }, musl: { "build-dependencies": "tcc" } }),
    ...hello(),
  });
  const { outcomes, stderr } = await shop.build("recipes");
  expect(outcomes, stderr).toEqual(["busybox passed", "hello passed", "musl passed", "tcc passed"]);
  expect(stderr).toMatch(/^musl \S+ x86_64 \(on the bootstrap system\): passed/m);
  expect(stderr).toMatch(/^musl \S+ x86_64 \(in the first base\): passed/m);
  expect(shop.logs()).toEqual([
    "busybox,bootstrap.log",
    "busybox.log",
    "hello.log",
    "musl,bootstrap.log",
    "musl.log",
    "tcc.log",
  ]);
  const written = readdirSync(join(shop.cwd, "out/x86_64")).filter((file) => file.endsWith(".pkg"));
  expect(written.sort()).toEqual(shop.files().sort());

  const later = await shop.build("recipes/hello", "--reproduce");
  expect(later.reasons).toContain("a second build is identical");
  expect(later.stderr).not.toContain("bootstrap");

  // Another machine has neither the configuration nor the base's recipes.
  const cwd = scratch(hello("guest"));
  const lender = ["--repo", join(shop.cwd, "out"), "--key", join(shop.cwd, "out/key.pub")];
  const env = { XDG_DATA_HOME: join(cwd, "data") };
  const guest = await webhooksd(["build", "guest", "--out", "out", ...lender], { cwd, env });
  expect(guest.exitCode, guest.stderr).toBe(0);
  const { packages } = JSON.parse(readFileSync(join(cwd, "out/x86_64/index.json"), "utf8"));
  expect(packages).toMatchObject([{ name: "guest", baseDependencies: [] }]);
});

test("packages of the host are no base and serve no build in one, and a lost base is made again", async () => {
  const shop = workshop("busybox", {
    ...busybox(),
    ...recipe("data"),
    ...script("app", { dependencies: "data" }),
  });
  expect((await shop.run("recipes/busybox", "recipes/data")).exitCode).toBe(0);
  // As if an earlier release had built them. Otherwise their recipes would be found, and built again.
  rmSync(join(shop.cwd, "data/webhooksd/local/passes"), { recursive: true });
  expect(await shop.build("recipes/app")).toMatchObject({
    exitCode: 2,
    reasons: expect.stringContaining("none of the given recipes provides busybox"),
  });
  await shop.build("recipes/busybox");
  expect((await shop.build("recipes/app")).reasons).toContain(
    "data, which the output folder has only as built",
  );

  rmSync(join(shop.cwd, "out/x86_64", shop.files()[0]));
  shop.add(script("data"));
  expect((await shop.build("recipes")).outcomes).toEqual(["app passed", "busybox passed", "data passed"]);
});

test("a base that does not work is held back, and one that builds nothing is mended", async () => {
  const shop = workshop("busybox", { ...busybox(), ...script("app") });
  await shop.build("recipes/busybox");

  shop.add(busybox({ release: "1", after: "ln -s busybox bin/cc" }));
  expect(await shop.build("recipes")).toMatchObject({
    exitCode: 1,
    outcomes: ["app passed", "busybox failed"],
    reasons: expect.stringContaining("busybox is held back: the new base does not work"),
  });
  expect(shop.files()).toEqual(["app-1.0-r0.pkg", "busybox-1.0-r0.pkg"]);

  shop.add(busybox({ release: "2", after: "rm bin/install" }));
  expect((await shop.build("recipes/busybox")).exitCode).toBe(0);
  shop.add(busybox({ release: "3" }));
  const { stdout, stderr, exitCode } = await shop.run("--config", "conf", "recipes/busybox");
  expect(exitCode, stderr).toBe(0);
  expect(stdout.match(/^(not )?ok .*/gm)).toEqual([expect.stringMatching(/^ok 1 - busybox 1.0 x86_64/)]);
  expect(shop.logs()).toContain("busybox,second-try.log");
  expect(shop.files()).toContain("busybox-1.0-r3.pkg");
});

test("nothing is published if a member fails on the bootstrap system", async () => {
  const shop = workshop("busybox", { ...busybox({ after: 'test -z "$BOOTSTRAP"' }), ...script("app") });
  expect(await shop.build("recipes")).toMatchObject({
    exitCode: 1,
    outcomes: ["app blocked", "busybox failed"],
    reasons: expect.stringContaining("There is no base to build it in: busybox of the base did not pass"),
  });
  expect(shop.logs()).toEqual(["busybox,bootstrap.log"]);
});
