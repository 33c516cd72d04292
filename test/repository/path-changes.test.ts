import { existsSync, lstatSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { debianRoot } from "../support/debian.ts";
import { useTestRepositories } from "./fixture.ts";
import { EXPECTED, inShare, NAMES, packagesAt, SHARE } from "./path-changes.ts";

const newTestRepo = useTestRepositories();

function aptUser(testRepo) {
  const { root, apt, dpkg } = debianRoot({
    source: `file:${testRepo.path("deb")}`,
    key: testRepo.read("../key.asc"),
  });
  const run = async (...args) => {
    rmSync(join(root, "var/lib/apt/lists"), { recursive: true });
    await apt("update");
    const { exitCode, all } = await apt(...args);
    expect(exitCode, all).toBe(0);
  };
  const at = (path) => join(root, SHARE, path);
  const read = (path) => (existsSync(at(path)) ? readFileSync(at(path), "utf8") : undefined);
  const expectAt = async (version) => {
    const paths = Object.keys(EXPECTED[version]);
    expect(Object.fromEntries(paths.map((path) => [path, read(path)]))).toEqual(EXPECTED[version]);
    expect((await dpkg("--verify")).all).toBe("");
  };
  return { run, at, read, expectAt };
}

const apkIndex = (testRepo) => String(gunzipSync(testRepo.read("apk/x86_64/APKINDEX.tar.gz")));
const inApk = (testRepo) =>
  Array.from(
    apkIndex(testRepo).matchAll(/^P:(.*)\nV:(\d+)/gm),
    ([, name, major]) => `${name} ${major}`,
  ).sort();

test("apt upgrades through moved files and changed types, also past a version, in a root with no shell", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish(packagesAt(1));
  const [steady, skipping] = [aptUser(testRepo), aptUser(testRepo)];
  for (const user of [steady, skipping]) await user.run("install", ...NAMES);
  writeFileSync(steady.at("a/cur/mine"), "mine");
  expect(await testRepo.publish(packagesAt(2))).toEqual([]);
  await steady.run("upgrade");
  await steady.expectAt(2);
  // The history must not depend on the files of versions that are no longer listed.
  for (const file of readdirSync(testRepo.folder, { recursive: true }))
    if (/[-_]1([-_.].*)\.(pkg|deb|apk)$/.test(file)) rmSync(testRepo.path(file));
  expect(await testRepo.publish(packagesAt(3))).toEqual([]);
  for (const user of [steady, skipping]) {
    await user.run("upgrade");
    await user.expectAt(3);
  }
  expect(steady.read("a/cur/mine")).toBe("mine");
  expect(String(gunzipSync(testRepo.read("apk/x86_64/y-takes-3.0.0-r0.apk")))).toContain(
    "replaces = b-gives\n",
  );
});

test("what the first release published is mended under new file names, and a change that is out stays", async () => {
  const testRepo = newTestRepo();
  const forget = () => {
    for (const file of ["deb/.ledger-amd64", "apk/x86_64/.ledger"]) rmSync(testRepo.path(`${file}.history`));
  };
  const versions = (version, holder, files) => [
    ...["giver", "taker"].map((name) => inShare(name, version, name === holder ? { moves: version } : {})),
    inShare("linked", version, files),
  ];
  await testRepo.publish(versions("1", "giver", { "a/cur/f": "1" }));
  const user = aptUser(testRepo);
  await user.run("install", "giver", "taker");
  // With the old files out of sight, version 2 is converted knowing as little as the first release did.
  const old = readdirSync(testRepo.path("deb"))
    .filter((file) => file.endsWith(".deb"))
    .map((file) => [`deb/${file}`, testRepo.read(`deb/${file}`)]);
  for (const [file] of old) rmSync(testRepo.path(file));
  await testRepo.publish(versions("2", "taker", { "a/cur": { target: "v" }, "a/v/f": "2" }));
  for (const [file, bytes] of old) writeFileSync(testRepo.path(file), bytes);
  forget();
  const before = testRepo.read("deb/taker_2-0_amd64.deb");

  await testRepo.publish(testRepo.entries);
  expect(testRepo.listed("Filename")).toEqual([
    "giver_2-0_amd64.deb",
    "taker_2-0+1_amd64.deb",
    "linked_2-0_amd64.deb",
  ]);
  expect(testRepo.read("deb/taker_2-0_amd64.deb")).toEqual(before);
  await user.run("install", "taker", "linked");
  expect([user.read("moves"), lstatSync(user.at("a/cur")).isSymbolicLink()]).toEqual(["2", true]);
});

test("a change that one format cannot make is held back there alone, with what needs it, until it is forced", async () => {
  const testRepo = newTestRepo();
  const all = (version, files) => [
    inShare("lib", version, files, { provides: ["so:libx.so.1"] }),
    inShare("user", version, {}, { dependencies: ["so:libx.so.1"] }),
    inShare("other", version, {}),
  ];
  await testRepo.publish(all("1", { "x/data/f": "1" }));
  const reasons = [
    expect.stringMatching(
      `^lib is held back at 1-r0 in apk for x86_64: the folder /${SHARE}/x/data becomes a file, `,
    ),
    "user is held back at 1-r0 in apk for x86_64: it may need the newer lib, which is held back.",
  ];
  expect(await testRepo.publish(all("2", { "x/data": "2" }))).toEqual(reasons);
  expect(testRepo.listed("Recipe-Version")).toEqual(["2", "2", "2"]);
  rmSync(testRepo.path("x86_64/lib-1-r0.pkg"));
  expect(await testRepo.publish(testRepo.entries)).toEqual(reasons);
  expect(inApk(testRepo)).toEqual(["lib 1", "other 2", "user 1"]);
  expect((await testRepo.verify()).problems).toEqual([]);

  expect(await testRepo.publish(testRepo.entries, "x86_64", ["lib"])).toEqual([]);
  expect(await testRepo.publish([all("3", { "x/data": "3" })[0]])).toEqual([]);
  expect(inApk(testRepo)).toEqual(["lib 3"]);
});

test("an .apk depends on glibc if it needs that of the base system", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish([
    { name: "gnu", baseDependencies: ["so:libc.so.6", "so:libm.so.6"] },
    { name: "musl", baseDependencies: ["so:libc.musl-x86_64.so.1"] },
  ]);
  expect(apkIndex(testRepo).match(/^[TD]:.*/gm)).toEqual(["T:gnu (needs glibc)", "D:so:libc.so.6", "T:musl"]);
});
