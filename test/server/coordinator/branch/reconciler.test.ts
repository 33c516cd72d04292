import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../../../src/lib/system/hash.ts";
import { loadOrCreateKey } from "../../../../src/repository/keys.ts";
import { scratch } from "../../../support/scratch.ts";
import { ARCHITECTURES, edit, edited, modelFor, NAMES } from "../arbitraries.ts";
import { closureOf, installTest, isWithin, wantedRecipe } from "../model-compiler.ts";
import { Simulation } from "../simulation.ts";

const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ edits: fc.array(edit, { minLength: 1, maxLength: 2 }) }) },
  { weight: 2, arbitrary: fc.record({ revision: edit }) },
  { weight: 1, arbitrary: fc.record({ forceTo: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ pullRequest: fc.array(edit, { minLength: 1, maxLength: 2 }) }) },
  { weight: 3, arbitrary: fc.record({ trial: fc.constantFrom(...NAMES.slice(0, 4)) }) },
  { weight: 3, arbitrary: fc.record({ merge: fc.nat() }) },
  { weight: 8, arbitrary: fc.record({ finish: fc.array(fc.nat(), { minLength: 4, maxLength: 14 }) }) },
  { weight: 1, arbitrary: fc.record({ errorIn: fc.nat() }) },
  { weight: 1, arbitrary: fc.constant({ restart: true }) },
);

/** Takes one step. `commits` are those that the branch has had, and `proposed` the edits of pull requests and trials. */
function take(simulation, { commits, proposed }, step) {
  const { recipes } = simulation;
  const push = (commit) => commits.push(commit) && simulation.push(commit);
  const propose = (edits, options) =>
    proposed.push(edits) && simulation.preview(edited(recipes, edits), options);
  if (step.edits) push(edited(recipes, step.edits));
  if (step.revision) {
    // Most pushes change no recipe's dependencies, and those are planned in a way of their own.
    const [name, model] = step.revision;
    const { uses, hasExtra, only, replaces } = recipes[name] ?? model ?? {};
    push(edited(recipes, [[name, model && { ...model, uses, hasExtra, only, replaces }]]));
  }
  if (step.forceTo !== undefined) push(commits[step.forceTo % commits.length]);
  if (step.pullRequest) propose(step.pullRequest);
  const tried = recipes[step.trial];
  if (tried) propose([[step.trial, { ...tried, version: 3 - tried.version }]], { isTrial: true });
  if (step.merge !== undefined && proposed.length > 0)
    push(edited(recipes, proposed[step.merge % proposed.length]));
  for (const choice of step.finish ?? []) simulation.finishOne(choice);
  if (step.errorIn !== undefined) simulation.finishOne(step.errorIn, true);
  if (step.restart) simulation.restart();
}

function expectWhole(simulation, arch, seen) {
  const { packages, serial } = simulation.index(arch);
  const provided = new Set(packages.flatMap((item) => [item.name, ...item.provides]));
  const codes = [...new Set(packages.map((item) => simulation.code.get(item.description)))];
  const exported = new Set(codes.flatMap((code) => code.exports));
  expect(packages.flatMap((item) => item.dependencies).filter((need) => !provided.has(need))).toEqual([]);
  expect(codes.flatMap((code) => code.imports).filter((symbol) => !exported.has(symbol))).toEqual([]);
  const owners = codes.filter(({ model }) => model.shares);
  const replaces = (one, other) => one.model.replaces?.includes(other.name);
  for (const [at, one] of owners.entries())
    for (const other of owners.slice(at + 1))
      expect(replaces(one, other) || replaces(other, one), "two owners of the common file").toBe(true);
  for (const constraint of packages.flatMap(({ constraints = [] }) => constraints)) {
    const [name, ...limit] = constraint.split(" ");
    expect(isWithin(packages.find((item) => item.name === name)?.version, limit), constraint).toBe(true);
  }
  for (const code of codes) {
    if (simulation.base.length > 0) expect(code.stage).toBe(code.model.bootstrap ? "bootstrap" : "base");
    if (simulation.base.includes(code.name)) expect(code.model.breaks, "a broken base").not.toBe("check");
    const own = packages.filter(({ recipe }) => recipe === code.name);
    expect(installTest(code, closureOf(own, packages)), `the install test of ${code.name}`).toEqual([]);
  }
  for (const { file, sha256: hash } of packages) {
    expect(sha256(simulation.read(file, arch))).toBe(hash);
    expect(seen.get(`${arch}/${file}`) ?? hash).toBe(hash);
    seen.set(`${arch}/${file}`, hash);
  }
  expect(serial).toBeGreaterThanOrEqual(seen.get(arch) ?? 0);
  seen.set(arch, serial);
}

/** Read from the store, and not through the planner. */
function publishedBuilds({ store }) {
  return ARCHITECTURES.flatMap((arch) =>
    store.publications.publishedBuilds({ repository: "main", arch }),
  ).map((id) => store.builds.get(id));
}

/** The failed builds that had a published recipe's folder, and exactly what is published of its dependencies. */
function knownFailures(simulation) {
  const published = publishedBuilds(simulation);
  return published.flatMap(({ key, arch, inputs }) => {
    const isPublished = (input) =>
      published.some((each) => each.arch === arch && each.fingerprint === input.fingerprint);
    const direct = (some) => String(some.flatMap((input) => (input.direct ? input.recipe : [])).sort());
    const same = simulation.store.builds
      .withKey("main", key)
      .filter(
        (build) =>
          build.inputs.length > 0 &&
          build.inputs.every(isPublished) &&
          direct(build.inputs) === direct(inputs),
      );
    return same.some(({ state }) => state === "passed")
      ? []
      : same.filter(({ state }) => state === "failed").map(({ id }) => id);
  });
}

/** Publishes, and checks all that must hold of an index. */
async function publishAndCheck(simulation, { commits, seen }) {
  const { store } = simulation;
  const before = new Set(publishedBuilds(simulation).map(({ id }) => id));
  // A failure that is found only after publishing cannot be helped.
  const foundLate = knownFailures(simulation);
  await simulation.branch.publish();

  for (const arch of ARCHITECTURES) expectWhole(simulation, arch, seen);
  expect(
    knownFailures(simulation).filter((id) => !foundLate.includes(id)),
    "published over a failure",
  ).toEqual([]);
  const ownNames = commits.flatMap((commit) =>
    Object.entries(commit).flatMap(([name, { hasExtra }]) => (hasExtra ? [name, `${name}-extra`] : [name])),
  );
  for (const build of publishedBuilds(simulation)) {
    const buildsOf = (inputs) => inputs.map((input) => store.builds.get(input.build));
    const direct = buildsOf(build.inputs.filter(({ direct, basePackages }) => direct && !basePackages));
    // While a new base is held back, recipes are built in the base of an earlier commit.
    const members = buildsOf(build.inputs.filter(({ basePackages }) => basePackages));
    for (const parts of [[build, ...direct], ...members.map((member) => [member])]) {
      const hadAll = (commit) =>
        parts.every(
          ({ recipe, tree }) => commit[recipe] && wantedRecipe(recipe, commit[recipe]).tree === tree,
        );
      expect(commits.some(hadAll), `no commit of the branch had the inputs of build ${build.id}`).toBe(true);
    }
    const leftToBase = before.has(build.id) ? [] : build.packages.flatMap((item) => item.baseDependencies);
    expect(
      leftToBase.filter((name) => ownNames.includes(name)),
      "left to the base system",
    ).toEqual([]);
  }
}

test("whatever is pushed, proposed and merged, the index stays whole and holds only the branch's own sound builds", async () => {
  const folder = scratch();
  const key = await loadOrCreateKey(join(folder, "key.sec"));
  const start = fc.record(Object.fromEntries(NAMES.map((name) => [name, modelFor(name)])));
  const policy = fc.constantFrom("soname", "soname", "soname", "always", "never");
  const steps = fc.array(step, { minLength: 10, maxLength: 30 });
  const base = fc.constantFrom([], [], [], ["a"], ["a", "b"]);
  const property = fc.asyncProperty(policy, base, start, steps, async (policy, base, first, steps) => {
    const simulation = new Simulation(mkdtempSync(join(folder, "case-")), key, policy, {
      architectures: ARCHITECTURES,
      base,
    });
    const record = { commits: [first], proposed: [], seen: new Map() };
    await simulation.pushAndFinish(first);
    for (const each of steps) {
      take(simulation, record, each);
      await publishAndCheck(simulation, record);
    }

    // Holding back must not be a trap: once every recipe is sound and new, all of them go out.
    const soundModel = (name) => ({
      ...{
        ...first[name],
        version: 3,
        fails: false,
        dislikes: undefined,
        limit: [">=", 3],
        replaces: undefined,
        breaks: undefined,
        hasExtra: true,
        only: undefined,
        shares: false,
      },
      uses: first[name].uses.filter((used) => used < name),
    });
    record.commits.push(Object.fromEntries(NAMES.map((name) => [name, soundModel(name)])));
    expect((await simulation.pushAndFinish(record.commits.at(-1))).state).toBe("passed");
    await publishAndCheck(simulation, record);
    for (const arch of ARCHITECTURES)
      expect(simulation.versions(arch)).toEqual(NAMES.flatMap((name) => [`${name}3`, `${name}-extra3`]));
    expect(simulation.store.runs.running()).toEqual([]);

    const ended = ["passed", "failed"].flatMap((state) =>
      simulation.store.builds.list({ state, limit: 10_000 }),
    );
    const inputs = ended.map((build) =>
      build.kind === "retest"
        ? build.key
        : JSON.stringify([build.key, build.inputs.map((input) => input.fingerprint).sort()]),
    );
    expect(new Set(inputs).size, "known inputs were built again").toBe(inputs.length);
  });
  // Shrinking a failure takes many minutes, so it is left to a run that asks for it with PLANNER_RUNS.
  const runs = process.env.PLANNER_RUNS;
  await fc.assert(property, { numRuns: Number(runs ?? 40), endOnFailure: runs === undefined });
}, 3_600_000);

test("of a long history, only the builds of recent commits stay in memory, and a revert still finds its own", async () => {
  const folder = scratch();
  const simulation = new Simulation(folder, await loadOrCreateKey(join(folder, "key.sec")), "soname");
  const model = (version) => ({ version, uses: [], soname: 1, symbols: ["a"] });
  const push = (version) => simulation.pushAndFinish({ steady: model(1), moving: model(version) });
  const held = (name) => {
    const { build } = simulation.publisher.published("x86_64").get(name);
    const artifact = simulation.history.artifact(build);
    return () => simulation.history.artifact(build) === artifact;
  };
  await push(1);
  const checks = [held("steady"), held("moving")];
  for (const version of [2, 3, 4, 5]) await push(version);
  expect(checks.map((isStillHeld) => isStillHeld())).toEqual([true, false]);
  expect(await push(1)).toMatchObject({ state: "passed", built: [] });
});
