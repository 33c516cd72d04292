import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { parseRecipe, resolveRecipe } from "../../src/recipe/read.ts";
import { projectRoot } from "../support/commands.ts";

const FOLDER = join(projectRoot, "test/real/projects");

const count = z.int().nonnegative().default(0);
const expectation = {
  verdict: z.enum(["passed", "failed", "error"]),
  /** Part of the build's reason, so that a build which should not pass fails for the right cause. */
  reason: z.string(),
  /** The build's `testing` field. It is null if the build ends before its tests. */
  testing: z.enum(["counted", "exit-status", "none-found", "off"]).nullable(),
  /** The counts that `command` gave. They are compared only if `testing` is `counted`. */
  tests: z.strictObject({ pass: count, fail: count, skip: count, todo: count }),
  warnings: z.array(z.string()),
};

const PROJECT_FILE = z.strictObject({
  /** Debian's source packages, each as `NAME_UPSTREAM-VERSION`, whose .orig tarballs the project needs. */
  debian: z.array(z.string().regex(/^[a-z0-9][a-z0-9.+-]+_[\w.+~-]+$/)).nonempty(),
  /** The project's own test command, as it was run without webhooksd. Absent if the project has no tests. */
  command: z.string().optional(),
  verdict: expectation.verdict.default("passed"),
  reason: expectation.reason.default(""),
  testing: expectation.testing.default("counted"),
  tests: expectation.tests.optional(),
  warnings: expectation.warnings.default([]),
  /** Whether it is built for aarch64 too, or what differs there. */
  aarch64: z.union([z.boolean(), z.strictObject(expectation).partial()]).default(false),
  /** A module of test/real/ that serves what else the build downloads: see `Builder`. */
  hook: z.string().optional(),
});

const SHORT_RECIPE_KEY = /^(name|version|sources|(build-|check-)?dependencies)$/;

function readProject(name) {
  const folder = join(FOLDER, name);
  const parsed = PROJECT_FILE.safeParse(parse(readFileSync(join(folder, "project.yaml"), "utf8")));
  if (!parsed.success) throw new Error(`${folder}/project.yaml: ${z.prettifyError(parsed.error)}`);
  const { debian, command, aarch64, hook, ...expected } = parsed.data;
  if (expected.testing === "counted" && !(command && expected.tests))
    throw new Error(`${folder}/project.yaml: give command and tests, or another value of testing.`);
  if (expected.verdict !== "passed" && !expected.reason)
    throw new Error(`${folder}/project.yaml: give the reason why it does not pass.`);

  const file = join(folder, "recipe.spec");
  const document = parseRecipe(readFileSync(file), file);
  const recipe = resolveRecipe(document, { slot: "/usr/baguette", arch: "x86_64", jobs: 1 });
  return {
    ...{ name, folder, debian, hook },
    hasTests: command !== undefined,
    needs: [...recipe.dependencies, ...recipe.buildDependencies, ...recipe.checkDependencies],
    /** What the recipe has besides name, version, sources and dependencies. */
    extras: [
      ...[...document.entries.keys()].filter((key) => !SHORT_RECIPE_KEY.test(key)),
      ...[...document.blocks.keys()].map((block) => `@${block}`),
      ...document.sections.map(({ kind }) => `%${kind}`),
      ...readdirSync(folder).filter((each) => /\.(patch|diff)$/.test(each)),
    ],
    /** By architecture. */
    expected: { x86_64: expected, ...(aarch64 && { aarch64: { ...expected, ...aarch64 } }) },
  };
}

/** Every project, by the name of its folder, which is also its recipe's. */
export function readProjects() {
  const projects = new Map(readdirSync(FOLDER).map((name) => [name, readProject(name)]));
  for (const project of projects.values())
    project.dependencies = project.needs.flatMap((name) => projects.get(name) ?? []);
  return projects;
}
