import { join } from "node:path";
import { expect, test } from "vitest";
import { webhooksd } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";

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
    { name: "redis", ok: true },
    { name: "repository good", ok: true },
    { name: "repository astray", ok: false, message: expect.stringContaining("no branch other") },
  ]);
});
