import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { sha256 } from "../../../../src/lib/system/hash.ts";
import { aptKeys } from "../../../../src/repository/formats/openpgp.ts";
import { Keyring, rotateKey } from "../../../../src/repository/keyring.ts";
import { Publisher } from "../../../../src/server/coordinator/branch/publisher.ts";
import { recordResult } from "../../../../src/server/coordinator/dispatch/results.ts";
import { StoredHistory } from "../../../../src/server/coordinator/runs/build-history.ts";
import { Archives } from "../../../../src/server/coordinator/scrub/archives.ts";
import { Rounds } from "../../../../src/server/coordinator/scrub/rounds.ts";
import { Layout } from "../../../../src/server/store/layout.ts";
import { openStore } from "../../../../src/server/store/store.ts";
import { useTestRepositories } from "../../../repository/fixture.ts";
import { DAMAGE } from "../../../support/damage.ts";
import { unsignedPackage } from "../../../support/packages.ts";
import { scratch } from "../../../support/scratch.ts";

const newTestRepo = useTestRepositories();

/** The real publisher and store, with packages that no worker has built. */
async function publishing(packageManagers = ["deb", "apk"]) {
  const testRepo = newTestRepo();
  const [layout, store] = [new Layout(testRepo.data), openStore(":memory:")];
  const past = new StoredHistory(store, "main");
  const common = { repository: "main", group: "branch" };
  const fields = { trigger: "push", commit: "c", subject: "", settingsKey: "", trust: "trusted" };
  const run = store.runs.create({ ...common, ...fields, base: null, ref: null }, []);
  const problems = new Map();
  const world = {
    testRepo,
    problems: () => [...problems.values()].flat(),
    async start(formats = packageManagers) {
      world.publisher = new Publisher({
        ...{ ...common, slot: "/usr/baguette", store, layout, past, packageManagers: formats },
        keyring: await Keyring.open(layout.root),
        archives: new Archives(store, layout, () => {}),
        onProblems: (subject, texts) => problems.set(subject, texts),
      });
      await world.publisher.publish("x86_64", world.publisher.published("x86_64"), "c");
    },
    async add(name, { arch = "x86_64", ...more } = {}) {
      const files = { [`usr/baguette/share/${name}`]: name };
      const { meta, archivePath } = await unsignedPackage(scratch(), { name, arch, files, ...more });
      cpSync(archivePath, layout.archive(meta.archiveSha256));
      const id = store.builds.create({
        ...{ ...common, kind: "build", stage: "host", run, untrusted: 0, recipe: name, arch, height: 0 },
        ...{
          version: meta.version,
          release: "0",
          maintainer: "",
          file: name,
          tree: "0".repeat(40),
          key: name,
        },
        ...{ sourceUrls: [], readiness: "ready", inputs: [], cause: "", state: "running", reason: "" },
      });
      recordResult(store, store.builds.get(id), {
        ...{ state: "passed", reason: "", phases: [], packages: [meta], sourceHashes: {} },
        tests: { pass: 0, fail: 0, skip: 0, todo: 0 },
        linkage: { exports: {}, imports: [], hasStaticExecutable: false },
      });
      const kept = [...world.publisher.published(arch)].filter(([old]) => !more.replaces?.includes(old));
      await world.publisher.publish(arch, new Map([...kept, [name, past.artifact(id)]]), "c");
      return layout.archive(meta.archiveSha256);
    },
    /** What a round of each kind does. */
    async scrub() {
      const mender = world.publisher.menders.get("x86_64");
      for (const name of mender.holdings.names()) await mender.examine(name);
      await world.publisher.mend("x86_64", ["x86_64"]);
    },
    /** By path, the hash of each file that the scrub gives its bytes back. */
    hashes: () =>
      Object.fromEntries(
        readdirSync(layout.root, { recursive: true })
          .filter((path) => !/^keys|\.dates$/.test(path) && statSync(join(layout.root, path)).isFile())
          .map((path) => [path, sha256(readFileSync(join(layout.root, path)))]),
      ),
    index: () => JSON.parse(testRepo.read("x86_64/index.json")),
  };
  await world.start();
  return world;
}

test.for(Object.keys(DAMAGE))("every file that is %s gets its bytes back", async (kind) => {
  const world = await publishing();
  await world.add("a");
  const before = world.hashes();
  // Earlier lists for apt are only kept for an hour, and are not looked after.
  const current = String(world.testRepo.read("deb/InRelease"));
  const paths = Object.keys(before).filter(
    (path) => !path.includes("by-hash") || current.includes(before[path]),
  );
  const isArchive = (path) => path.startsWith("archives/");
  expect(paths.length).toBeGreaterThan(25);

  for (const group of [paths.filter(isArchive), paths.filter((path) => !isArchive(path))]) {
    for (const path of group) DAMAGE[kind](join(world.testRepo.data, path));
    if (kind === "truncated") await world.start();
    await world.scrub();
    expect(world.hashes()).toMatchObject(before);
  }
  expect(world.problems()).toEqual([]);
  expect((await world.testRepo.verify()).problems).toEqual([]);
});

test("what a new index names is mended before it is signed, and so is another architecture's part of it", async () => {
  const world = await publishing();
  await world.add("a");
  await world.add("far", { arch: "aarch64" });
  DAMAGE.deleted(world.testRepo.path("x86_64/a-1.0-r0.pkg"));
  DAMAGE.truncated(world.testRepo.path("deb/a_1.0-0_amd64.deb"));
  DAMAGE.deleted(world.testRepo.path("apk/x86_64/a-1.0.0-r0.apk.cdx.json"));
  DAMAGE.corrupted(world.testRepo.path("deb/.packages-arm64"), 0.9);
  await world.add("b");
  expect((await world.testRepo.verify()).problems).toEqual([]);
  expect(world.testRepo.listed("Package")).toEqual(["a", "b", "far"]);

  // After a start, it is left out until its own turn has come.
  DAMAGE.corrupted(world.testRepo.path("deb/.packages-arm64"), 0.9);
  await world.start();
  expect(world.testRepo.listed("Package")).toEqual(["a", "b"]);
});

test("a file that cannot have its bytes again gets a new name", async () => {
  const world = await publishing();
  await world.add("a");
  await world.add("old");
  await world.add("b", { replaces: ["old"], provides: ["old"] });
  await rotateKey(world.testRepo.data);
  await world.start();
  const { serial } = world.index();
  const transitional = world.testRepo.listed("Filename").at(-1);
  const damaged = ["x86_64/a-1.0-r0.pkg", "apk/x86_64/b-1.0.0-r0.apk", `deb/${transitional}`];
  for (const file of damaged) DAMAGE.corrupted(world.testRepo.path(file));
  await world.scrub();
  expect(world.index().serial).toBe(serial + 1);
  expect(world.index().packages.map(({ file }) => file)).toEqual(["a-1.0-r0.1.pkg", "b-1.0-r0.pkg"]);
  expect(damaged.filter((file) => existsSync(world.testRepo.path(file)))).toEqual([]);
  expect(world.problems()).toEqual([]);
  expect((await world.testRepo.verify()).problems).toEqual([]);
});

test("a package that is lost in every format holds up no other, and no format that is newly turned on", async () => {
  const world = await publishing(["deb"]);
  rmSync(await world.add("a"));
  for (const file of ["x86_64/a-1.0-r0.pkg", "deb/a_1.0-0_amd64.deb"]) rmSync(world.testRepo.path(file));
  await world.start(["deb", "apk"]);
  await world.add("b");
  expect(world.testRepo.listed("Filename")).toEqual(["a_1.0-0_amd64.deb", "b_1.0-0_amd64.deb"]);
  expect(existsSync(world.testRepo.path("apk/x86_64/b-1.0.0-r0.apk"))).toBe(true);
  expect(world.problems()).toEqual([
    expect.stringMatching(/^a has lost .*a_1\.0-0_amd64\.deb, and no sound copy is left/),
    "a is left out of apk for x86_64: its .pkg is damaged or missing.",
  ]);

  await world.add("a", { description: "Not reproducible." });
  expect(world.index().packages[0].file).toBe("a-1.0-r0.1.pkg");
  expect(world.problems()).toEqual([]);
});

test("a repository that apt knows without a priority gets none when its whole folder is lost", async () => {
  const world = await publishing(["deb"]);
  const keys = await aptKeys(await Keyring.open(world.testRepo.data));
  writeFileSync(
    world.testRepo.path("deb/InRelease"),
    await keys.clearSign("Label: main\nArchitectures: amd64", new Date()),
  );
  await world.add("a");
  rmSync(world.testRepo.root, { recursive: true });
  await world.start();
  expect(String(world.testRepo.read("deb/InRelease"))).not.toContain("NotAutomatic");
  expect(world.testRepo.listed("Filename")).toEqual(["a_1.0-0_amd64.deb"]);
  expect((await world.testRepo.verify()).problems).toEqual([]);
});

test.for([
  ["more rarely the more they cost", 86_400_000, 60_000],
  ["never more rarely than their limit", 45_000, 45_000],
])("rounds come unasked, in batches, and %s", async ([, longestPauseMs, pauseMs]) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const moments = [];
  async function* steps() {
    for (let step = 0; step < 10; step++) {
      moments.push(performance.now());
      yield await new Promise((resolve) => setTimeout(resolve, 30));
    }
  }
  const rounds = new Rounds(steps, longestPauseMs, (error) => expect.unreachable(error));
  rounds.begin();
  await vi.advanceTimersByTimeAsync(80_000);
  await rounds.stop();
  const gaps = moments.slice(1).map((moment, at) => moment - moments[at]);
  expect(gaps.slice(0, 4)).toEqual([30, 270, 30, 270]);
  expect(moments).toHaveLength(20);
  expect(gaps[9]).toBeGreaterThanOrEqual(pauseMs);
  expect(gaps[9]).toBeCloseTo(pauseMs, -3);
});
