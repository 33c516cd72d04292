import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { paragraphsIn } from "../../src/repository/formats/conversions.ts";
import { debianRoot } from "../support/debian.ts";
import { useTestRepositories } from "./fixture.ts";

const newTestRepo = useTestRepositories();

/** A repository, and real apt in a root that takes its packages. */
async function withApt(packages) {
  const repo = newTestRepo();
  await repo.publish(packages);
  const debian = debianRoot({ source: `file:${repo.path("deb")}`, key: repo.read("../key.asc") });
  const succeed = async (...args) => {
    const { exitCode, all } = await debian.apt(...args);
    expect(exitCode, all).toBe(0);
  };
  return {
    ...debian,
    repo,
    async get(...args) {
      // For a file: source, apt goes by the time of InRelease, which may not have changed.
      rmSync(join(debian.root, "var/lib/apt/lists"), { recursive: true });
      await succeed("update");
      await succeed(...args);
    },
    text: (path) => readFileSync(join(debian.root, path), "utf8"),
    apk: (name) =>
      paragraphsIn(gunzipSync(repo.read("apk/x86_64/APKINDEX.tar.gz"))).find(({ P }) => P === name),
  };
}

test("apt follows a rename and an epoch, and a rename can be undone", async () => {
  const user = { name: "user", dependencies: ["old"] };
  const keys = (version, epoch) => ({ name: "keys", version, epoch, files: { keys: version } });
  const old = { name: "old", version: "7", files: { player: "old", gone: "" } };
  const { repo, root, get, text, apk } = await withApt([keys("20220422"), old, user]);
  await get("install", "user", "keys");

  const renamed = {
    name: "new",
    replaces: ["old", "never"],
    provides: ["old", "never"],
    files: { player: "new" },
  };
  expect(await repo.publish([keys("2023.1"), renamed, user])).toContain(
    "keys went back in apk for x86_64: those who have 20220422-r0 will not get the lower 2023.1-r0, so raise its release, version or epoch.",
  );
  expect(await repo.publish([keys("2023.2", 1), renamed, user])).toEqual([]);
  expect(repo.listed("Package")).toEqual(["keys", "new", "user", "old"]);
  await get("dist-upgrade");
  expect([text("player"), text("keys"), existsSync(join(root, "gone"))]).toEqual(["new", "2023.2", false]);
  expect([apk("old"), apk("new").D]).toMatchObject([{ V: "7.0.0-r1", D: "new" }, "!old<=7.0.0-r0"]);
  expect(apk("new").p).toBe("never");
  expect((await repo.verify()).problems).toEqual([]);

  await repo.publish([{ ...old, release: "1", replaces: ["new"], provides: ["new"] }, user]);
  await get("dist-upgrade");
  expect(text("player")).toBe("old");
});

test("a program brings the library that it was published with, and stays installable if that goes back", async () => {
  // The newer library is a rebuild, so only the publisher knows its release.
  const library = (release) => ({
    name: "calc-lib",
    release,
    provides: ["so:libcalc.so.1"],
    files: { calc: release },
  });
  const app = { name: "app", dependencies: ["calc-lib", "so:libcalc.so.1"] };
  const { repo, get, text, apk } = await withApt([library("0")]);
  await get("install", "calc-lib");
  await repo.publish([app, library("0.1")]);
  await get("install", "app");
  expect([text("calc"), apk("app").D]).toEqual(["0.1", expect.stringContaining("!calc-lib<1.0.0-r1")]);

  await repo.publish([app, library("0")]);
  expect(repo.listed("Breaks")).toEqual(["calc-lib (<< 1.0.0-0)"]);
  expect(apk("app").D).toContain("!calc-lib<1.0.0-r0");
});

test("apt keeps to a constraint, whatever the release", async () => {
  const needing = (name, constraint) => ({ name, dependencies: ["lib"], constraints: [`lib ${constraint}`] });
  const { repo, get, text, apk } = await withApt([{ name: "lib", files: { lib: "1" } }]);
  await get("install", "lib");
  const exact = needing("exact", "= 2.0");
  await repo.publish([{ name: "lib", version: "2", release: "3.1", files: { lib: "2" } }, exact]);
  await get("install", "exact");
  expect([text("lib"), apk("exact").D]).toEqual(["2", "lib lib>=2.0.0-r0 lib<=2.0.0-r99999999999999999"]);
  await repo.publish([{ name: "lib", version: "2.0.1", files: { lib: "3" } }]);
  await get("upgrade");
  expect(text("lib")).toBe("2");
});
