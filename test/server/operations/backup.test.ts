import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { tryLock } from "../../../src/lib/system/lock.ts";
import { backUp } from "../../../src/server/operations/backup/backup.ts";
import { restore } from "../../../src/server/operations/backup/restore.ts";
import { startServer } from "../../../src/server/server.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { webhooksd } from "../../support/commands.ts";
import { gate } from "../../support/gate.ts";
import { NEVER_THE_SAME, recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { serverForTest } from "../../support/server.ts";

test("a backup of a busy run is restored with its key, finishes the run, and strands no client", async () => {
  const site = await gate();
  const held = { sources: `${site.url}/held.txt` };
  const server = await serverForTest({
    settings: { "package-manager": "package, deb" },
    files: {
      ...Object.assign({}, ...["a", "b"].map((name) => recipe(name))),
      ...recipe("slow", { keys: held }),
      ...recipe("noisy", { keys: { dependencies: "slow" }, blocks: { install: NEVER_THE_SAME } }),
    },
  });
  const run = await server.runOf(server.recipes.git("rev-parse", "HEAD"));
  await server.buildWhere("slow", () => site.requests.length > 0);
  await server.buildWhere("a", ({ state }) => state === "passed");
  const command = (...args) => webhooksd([...args, "--config", server.configFile], { reject: true, env });
  const [backup, lost, restored] = [
    join(server.folder, "backup"),
    server.data,
    join(server.folder, "restored"),
  ];
  const env = {};
  await command("backup", backup);

  // The server goes on, and a client sees its newest index, before it is lost.
  site.open();
  await server.ended(run);
  const cwd = scratch({ "key.pub": await server.text("/repo/key.pub") });
  const from = [
    "--root",
    "root",
    "--repo",
    `${server.url}/repo/main`,
    "--key",
    "key.pub",
    "--arch",
    "x86_64",
  ];
  const client = (...args) => webhooksd(["package", ...args, ...from], { cwd, reject: true });
  await client("install", "noisy");
  const [before, lastId] = [await server.index(), (await server.items("/builds"))[0].id];
  await server.stop();

  env.WEBHOOKSD_DATA_DIRECTORY = server.settings["data-directory"] = restored;
  await command("restore", backup);
  await execa("git", ["--git-dir", join(restored, "git/main.git"), "fsck", "--full"]);
  cpSync(join(lost, "repo"), join(restored, "repo"), { recursive: true });
  await server.start();
  expect((await server.ended(run)).state).toBe("passed");
  expect(await server.text("/repo/key.pub")).toBe(readFileSync(join(cwd, "key.pub"), "utf8"));

  const after = await server.index();
  expect(after.serial).toBeGreaterThan(before.serial);
  const same = ({ packages }) => packages.filter(({ name }) => name !== "noisy");
  expect(same(after)).toEqual(same(before));
  expect(await server.files()).toContain("noisy-1.0-r0.1.pkg");
  const noisy = "repo/main/x86_64/noisy-1.0-r0.pkg";
  expect(readFileSync(join(restored, noisy))).toEqual(readFileSync(join(lost, noisy)));
  await client("install", "noisy", "a", "b");
  await command("repository", "verify", "--key", join(cwd, "key.pub"));

  // The links come back, follow the branch, and go with a recipe.
  const { builds } = await server.pushAndWait({
    ...recipe("a", { blocks: { build: "echo Broken.; false" } }),
    b: null,
  });
  expect(builds[0].id).toBeGreaterThan(lastId + 1000);
  const latest = (tree, name) => join(restored, tree, "main", name, "x86_64/latest");
  await server.until("the links", () => {
    const target = existsSync(latest("logs", "a")) && readlinkSync(latest("logs", "a"));
    return target === String(builds[0].id) && !existsSync(latest("packages", "b"));
  });
  expect(readFileSync(join(latest("logs", "a"), "attempt-1.log"), "utf8")).toContain("Broken.");
  expect(readdirSync(latest("packages", "a"))).toEqual(["a-1.0-r0.pkg"]);
  expect(readdirSync(latest("packages", "noisy"))).toEqual(["noisy-1.0-r0.1.pkg"]);
}, 600_000);

describe("without a server", () => {
  const configFor = (folder) => loadConfig(undefined, { WEBHOOKSD_DATA_DIRECTORY: folder });
  const filesIn = (folder) =>
    readdirSync(folder, { recursive: true })
      .filter((path) => statSync(join(folder, path)).isFile() && !path.endsWith(".lock"))
      .sort();

  /** A data directory with `files`, a place for its backup, and one for the restore. */
  async function places(files = { "keys/key.sec": "secret", "repo/main/file": "text" }) {
    const folder = scratch();
    const [data, backup, restored] = ["data", "backup", "restored"].map((name) => join(folder, name));
    writeFiles(data, files);
    openStore(join(data, "webhooksd.db")).close();
    const [source, target] = await Promise.all([data, restored].map(configFor));
    return {
      ...{ data, backup, restored, target },
      backUp: (to = backup, report = () => {}) => backUp(source, to, report),
      restore: () => restore(target, backup),
    };
  }

  test("all is copied but caches and leftovers, with its modes, also through an operator's link", async () => {
    const kept = ["added later/a b", "git/main.git/refs/heads/main", "local/source-hashes/a.json"];
    const dropped = [
      "worker/sources/a",
      "local/work/a",
      "repo/.partial-a",
      "git/main.git/objects/pack/tmp_pack_a",
      "logs/main/unknown/x86_64/7/attempt-1.log",
    ];
    const at = await places(Object.fromEntries([...kept, ...dropped].map((path) => [path, path])));
    symlinkSync(scratch({ "ab/c": "on another disk" }), join(at.data, "archives"));
    mkdirSync(join(at.data, "keys"));
    writeFileSync(join(at.data, "keys/key.sec"), "secret", { mode: 0o600 });
    await at.backUp();
    await at.restore();
    expect(filesIn(at.restored)).toEqual([...kept, "archives/ab/c", "keys/key.sec", "webhooksd.db"].sort());
    expect(statSync(join(at.restored, "keys/key.sec")).mode & 0o777).toBe(0o600);
    expect(statSync(join(at.backup, "data")).mode & 0o777).toBe(0o700);
  });

  test("neither command overwrites anything", async () => {
    const at = await places();
    await at.backUp();
    await expect(at.backUp()).rejects.toThrow("is not empty");
    await expect(at.backUp(join(at.data, "new/backup"))).rejects.toThrow("inside the data directory");
    await expect(at.backUp(join(at.backup, "backup.json"))).rejects.toThrow("No backup was made");
    await expect(backUp(at.target, scratch(), () => {})).rejects.toThrow("There is no database");
    writeFiles(at.restored, { mine: "" });
    await expect(at.restore()).rejects.toThrow("is not empty");
    expect(readdirSync(at.restored)).toEqual(["mine"]);
  });

  test("a backup waits for retention, and is not taken for whole before it is", async () => {
    const at = await places();
    const release = tryLock(join(at.data, "retention.lock"));
    let backingUp;
    await new Promise((waiting) => {
      backingUp = at.backUp(at.backup, waiting);
    });
    await expect(at.restore()).rejects.toThrow("was interrupted");
    await expect(at.backUp()).rejects.toThrow("was interrupted");
    release();
    await backingUp;
    expect(await at.restore()).toMatchObject({ files: 3 });
  });

  const editManifest = (from, to) => (backup) => {
    const file = join(backup, "backup.json");
    writeFileSync(file, readFileSync(file, "utf8").replace(from, to));
  };
  test.for([
    ["has changed since", (backup) => writeFiles(backup, { "data/repo/main/file": "test" })],
    ["is missing", (backup) => rmSync(join(backup, "data/keys/key.sec"))],
    ["has no backup.json", (backup) => rmSync(join(backup, "backup.json"))],
    ["newer webhooksd", editManifest('"format":1', '"format":2')],
    ["is damaged", editManifest(/.{20}\n$/, "")],
    ["is damaged", editManifest('"repo/main/file"', '"../file"')],
  ])("a spoilt backup restores nothing: %s", async ([message, spoil]) => {
    const at = await places();
    await at.backUp();
    spoil(at.backup);
    mkdirSync(at.restored);
    await expect(at.restore()).rejects.toThrow(message);
    expect(filesIn(at.restored)).toEqual([]);
  });

  test("no server starts on an interrupted restore, and it can be repeated", async () => {
    const at = await places();
    await at.backUp();
    writeFiles(at.restored, { "restore.unfinished": "", "keys/key.sec": "sec" });
    await expect(startServer(at.target, undefined)).rejects.toThrow("has not finished");
    await at.restore();
    expect(filesIn(at.restored)).toEqual(["keys/key.sec", "repo/main/file", "webhooksd.db"]);
    expect(readFileSync(join(at.restored, "keys/key.sec"), "utf8")).toBe("secret");
  });

  test("a damaged database is named, and leaves no backup behind", async () => {
    const at = await places();
    writeFiles(at.data, { "webhooksd.db": "Not a database.\n".repeat(100) });
    await expect(at.backUp()).rejects.toThrow("webhooksd.db is damaged");
    expect(existsSync(at.backup)).toBe(false);
  });
});
