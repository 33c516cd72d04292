import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { roffOf } from "../../src/cli/man/roff.ts";
import { webhooksdProgram } from "../../src/cli/program.ts";
import { RECIPE_KEYS } from "../../src/recipe/keys.ts";
import { projectRoot } from "../support/commands.ts";

const { man } = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"));

/** As a terminal shows it, without bold type and line breaks. */
async function shown(args, options) {
  const { stdout } = await execa("mandoc", ["-T", "utf8", "-O", "width=900", ...args], {
    cwd: projectRoot,
    ...options,
  });
  return stdout.replace(/.[\b]/g, "");
}
const page = (name) => shown([man.find((path) => path.endsWith(name))]);

test("mandoc has nothing to say of the package's pages", async () => {
  expect(man).toHaveLength(4);
  const { all } = await execa("mandoc", ["-T", "lint", ...man], {
    cwd: projectRoot,
    all: true,
    reject: false,
  });
  expect(all).toBe("");
});

test("the pages have every command, flag and recipe key", async () => {
  const wordsOf = (command) => [
    command.name(),
    ...command.options.filter(({ hidden }) => !hidden).map(({ flags }) => flags),
    ...command.commands.flatMap(wordsOf),
  ];
  const commands = await page("webhooksd.1");
  expect(wordsOf(await webhooksdProgram()).filter((word) => !commands.includes(word))).toEqual([]);
  const recipes = await page("recipe.spec.5");
  expect(RECIPE_KEYS.filter((key) => !recipes.includes(key.replace(/^watch-.*/, "watch-*")))).toEqual([]);
  expect(await page("tap-aggregator.1")).toContain("--baseline <FILE|DIR>");
  expect(await page("webhooksd.conf.5")).toContain("127.0.0.1:8080");
});

test("what roff would take for a request or an escape stays text", async () => {
  const code = ".so /etc/passwd\n'br \\n ~a ^b `c` --flag é";
  const body = `## Description\n\n\`\`\`\n${code}\n\`\`\`\n`;
  const input = roffOf({ name: "a", section: 1, summary: "b", body }, "2026-01-01", "c");
  expect((await shown([], { input })).replace(/^ +/gm, "")).toContain(code);
});
