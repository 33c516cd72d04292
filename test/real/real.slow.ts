import { afterAll, beforeAll, expect, test } from "vitest";
import { sharedScratch } from "../support/scratch.ts";
import { Builder } from "./builder.ts";
import { describeFigures, figuresOf } from "./figures.ts";
import { readProjects } from "./projects.ts";

const all = readProjects();
const names = process.env.REAL_PROJECTS?.match(/\S+/g);
const onlyArch = process.env.REAL_ARCH;
const projects = (names ?? [...all.keys()]).map((name) => {
  if (!all.has(name)) throw new Error(`test/real/projects/ has no ${name}.`);
  return all.get(name);
});
const cases = projects
  .flatMap((project) => Object.keys(project.expected).map((arch) => [project.name, arch]))
  .filter(([, arch]) => !onlyArch || arch === onlyArch);

const { folder, remove } = sharedScratch();
const builds = [];
let builder;

beforeAll(async () => {
  builder = await Builder.start(projects, folder);
});

afterAll(() => {
  builder?.stop();
  console.log(describeFigures(figuresOf(builds)));
  if (builds.every(({ isRight }) => isRight)) remove();
  else console.log(`The logs are kept in ${folder}.`);
});

test.concurrent.for(cases)("%s on %s", async ([name, arch], { expect }) => {
  const project = all.get(name);
  const { verdict, reason, testing, tests, warnings } = project.expected[arch];
  const result = await builder.build(project, arch);
  const build = { project, arch, result, isRight: false };
  builds.push(build);
  const checks = [...new Set(result.warnings.map(({ check }) => check))];
  expect({ ...result, warnings: checks.sort() }, `${result.reason}\n${result.log}\n`).toMatchObject({
    state: verdict,
    reason: expect.stringContaining(reason),
    testing,
    ...(testing === "counted" && { tests }),
    warnings: warnings.toSorted(),
  });
  build.isRight = true;
});

if (!names && !onlyArch)
  test("most recipes are short, and most tests are counted", () => {
    const { projects, onAarch64, short, withTests, counted } = figuresOf(builds);
    expect.soft(projects.length).toBeGreaterThanOrEqual(60);
    expect.soft(onAarch64.length).toBeGreaterThanOrEqual(20);
    expect.soft(short.length / projects.length).toBeGreaterThanOrEqual(0.8);
    expect.soft(counted.length / withTests.length).toBeGreaterThanOrEqual(0.75);
  });
