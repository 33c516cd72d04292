import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { busybox } from "../../support/base.ts";
import { webhooksd } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { serverForTest } from "../../support/server.ts";

test("proves an architecture known by configuration alone, and says how to mend what is missing", async () => {
  const folder = scratch();
  recipeRepository(join(folder, "recipes")).commit({});
  const sections = [
    "%architecture riscv64\n\ttriplet: riscv64-linux-gnu",
    "%architecture odd\n\ttriplet: odd-linux-gnu",
    "%repository good\n\turl: ./recipes\n\tsecret: s",
    "%repository astray\n\turl: ./recipes\n\tsecret: s\n\tbranch: other",
  ];
  writeFiles(folder, { conf: ["architectures: riscv64, odd", ...sections].join("\n") });
  const { stdout, stderr, exitCode } = await webhooksd([
    "doctor",
    "--json",
    "--config",
    join(folder, "conf"),
  ]);
  expect(exitCode, stderr).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject([
    { name: "tools", ok: true },
    { name: "sandbox", ok: true },
    { name: "riscv64", ok: true },
    { name: "odd", ok: false, message: expect.stringContaining("gcc-odd-linux-gnu") },
    { name: "database", ok: true },
    { name: "redis", ok: true },
    { name: "repository good", ok: true },
    { name: "repository astray", ok: false, message: expect.stringContaining("no branch other") },
  ]);
});

test("says where the base stands, and wants a compiler on the host only until there is one", async () => {
  const server = await serverForTest({ settings: { base: "busybox" } });
  const conf = readFileSync(server.configFile, "utf8").replace("127.0.0.1:0", server.settings.listen);
  const cwd = scratch({ conf: `environment:\n\t- CC: false\n${conf}` });
  const doctor = async () => {
    const { stdout, stderr } = await webhooksd(["doctor", "--json", "--config", "conf"], { cwd });
    expect(stdout, stderr).not.toBe("");
    return Object.fromEntries(JSON.parse(stdout).map(({ name, ok, message }) => [name, `${ok}: ${message}`]));
  };
  expect(await doctor()).toMatchObject({
    x86_64: expect.stringMatching(/^false/),
    "base of main": expect.stringMatching(/^false: On x86_64, no recipe provides busybox/),
    "base of main on x86_64": expect.stringMatching(/^false: Its state is missing/),
  });

  await server.push(busybox());
  await server.until("the base", async () => (await server.items("/repositories"))[0].bases.x86_64.id);
  expect(await doctor()).toMatchObject({
    x86_64: expect.stringMatching(/^true: .*Only bootstrapping/),
    "base of main": expect.stringMatching(/^true/),
    "base of main on x86_64": expect.stringMatching(/^true: Its state is ready.*has busybox/),
  });
});
