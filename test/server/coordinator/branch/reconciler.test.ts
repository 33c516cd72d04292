import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../../../src/lib/system/hash.ts";
import { loadOrCreateKey } from "../../../../src/repository/keys.ts";
import { scratch } from "../../../support/scratch.ts";
import { Simulation } from "../simulation.ts";

const NAMES = ["a", "b", "c", "d", "e", "f"];

const modelFor = (name) =>
  fc.record({
    version: fc.integer({ min: 1, max: 2 }),
    // Mostly earlier names, so that cycles are the exception.
    uses: fc.oneof(
      { weight: 12, arbitrary: fc.subarray(NAMES.slice(0, NAMES.indexOf(name))) },
      { weight: 1, arbitrary: fc.subarray(NAMES) },
    ),
    soname: fc.integer({ min: 1, max: 2 }),
    symbols: fc.constantFrom(["a", "b"], ["a", "b"], ["a"], ["b"]),
    isStatic: fc.constantFrom(false, false, false, true),
    fails: fc.constantFrom(false, false, false, false, false, "without a", "without a", true),
  });
const edit = fc
  .constantFrom(...NAMES)
  .chain((name) => fc.tuple(fc.constant(name), fc.option(modelFor(name), { nil: undefined })));
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ edits: fc.array(edit, { minLength: 1, maxLength: 2 }) }) },
  { weight: 3, arbitrary: fc.record({ revision: edit }) },
  { weight: 1, arbitrary: fc.record({ forceTo: fc.nat() }) },
  { weight: 6, arbitrary: fc.record({ finish: fc.array(fc.nat(), { minLength: 1, maxLength: 6 }) }) },
  { weight: 1, arbitrary: fc.record({ errorIn: fc.nat() }) },
  { weight: 1, arbitrary: fc.constant({ restart: true }) },
);

/** Most pushes change no recipe's dependencies, and those are planned in a way of their own. */
function withSameUses([name, model], recipes) {
  return [name, model && { ...model, uses: (recipes[name] ?? model).uses }];
}

function expectWhole(simulation, seen) {
  const { packages, serial } = simulation.index();
  const provided = new Set(packages.flatMap((item) => [item.name, ...item.provides]));
  const codes = packages.map((item) => simulation.code.get(item.description));
  const exported = new Set(codes.flatMap((code) => code.exports));
  expect(packages.flatMap((item) => item.dependencies).filter((need) => !provided.has(need))).toEqual([]);
  expect(codes.flatMap((code) => code.imports).filter((symbol) => !exported.has(symbol))).toEqual([]);
  for (const { file, sha256: hash } of packages) {
    expect(sha256(simulation.read(file))).toBe(hash);
    expect(seen.files.get(file) ?? hash).toBe(hash);
    seen.files.set(file, hash);
  }
  expect(serial).toBeGreaterThanOrEqual(seen.serial);
  seen.serial = serial;
}

test("whatever is pushed and whatever fails, the index stays whole and no file name changes its bytes", async () => {
  const folder = scratch();
  const key = await loadOrCreateKey(join(folder, "key.sec"));
  const start = fc.record(Object.fromEntries(NAMES.map((name) => [name, modelFor(name)])));
  const policy = fc.constantFrom("soname", "soname", "always", "never");
  const property = fc.asyncProperty(
    policy,
    start,
    fc.array(step, { minLength: 8, maxLength: 30 }),
    async (policy, first, steps) => {
      const simulation = new Simulation(mkdtempSync(join(folder, "case-")), key, policy);
      const seen = { files: new Map(), serial: 0 };
      const commits = [first];
      await simulation.pushAndFinish(first);
      for (const { revision, forceTo, finish = [], errorIn, restart, ...rest } of steps) {
        const edits = revision ? [withSameUses(revision, simulation.recipes)] : rest.edits;
        if (edits)
          commits.push(
            Object.fromEntries(
              Object.entries({ ...simulation.recipes, ...Object.fromEntries(edits) }).filter(
                ([, model]) => model,
              ),
            ),
          );
        if (edits || forceTo !== undefined)
          simulation.push(edits ? commits.at(-1) : commits[forceTo % commits.length]);
        for (const choice of finish) simulation.finishOne(choice);
        if (errorIn !== undefined) simulation.finishOne(errorIn, true);
        if (restart) simulation.restart();
        await simulation.branch.publish();
        expectWhole(simulation, seen);
      }

      // Holding back must not be a trap: once every recipe is sound and new, all of them go out.
      const sound = NAMES.map((name) => [
        name,
        { ...first[name], version: 3, fails: false, uses: first[name].uses.filter((used) => used < name) },
      ]);
      expect((await simulation.pushAndFinish(Object.fromEntries(sound))).state).toBe("passed");
      expectWhole(simulation, seen);
      expect(
        simulation
          .index()
          .packages.map(({ name, version }) => name + version)
          .sort(),
      ).toEqual(NAMES.map((name) => `${name}3`));
      expect(simulation.store.runs.running()).toEqual([]);

      const ended = ["passed", "failed"].flatMap((state) =>
        simulation.store.builds.list({ state, limit: 10_000 }),
      );
      const inputs = ended.map((build) =>
        JSON.stringify([build.key, build.inputs?.map((input) => input.fingerprint).sort()]),
      );
      expect(new Set(inputs).size, "known inputs were built again").toBe(inputs.length);
    },
  );
  await fc.assert(property, { numRuns: Number(process.env.PLANNER_RUNS ?? 60) });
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
