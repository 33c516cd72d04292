import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { openSqlite } from "../../../src/lib/system/sqlite.ts";
import { Keyring, rotateKey } from "../../../src/repository/keyring.ts";
import { preparePublishing } from "../../../src/server/coordinator/branch/publisher.ts";
import { backUp } from "../../../src/server/operations/backup/backup.ts";
import { catchUpOutdatedDatabase } from "../../../src/server/operations/outdated-database.ts";
import { startServer } from "../../../src/server/server.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { refuseMissingParts } from "../../../src/server/store/missing-parts.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { webhooksd } from "../../support/commands.ts";
import { writeIndex } from "../../support/packages.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, sharedScratch } from "../../support/scratch.ts";

const REPO_ARCH = { repository: "main", arch: "x86_64" };

/** What a start does to the data directory, as far as the first index. */
async function start(data, packageManagers = ["deb", "apk"]) {
  const layout = new Layout(data);
  const config = { packageManagers, repositories: [{ name: "main", architectures: ["x86_64"] }] };
  await refuseMissingParts(layout, config);
  const store = openStore(layout.database);
  try {
    const { key, handovers } = await preparePublishing(config, store, layout);
    const index = { serial: 1, commit: "c" };
    store.publications.setIndex(REPO_ARCH, { ...index, written: true });
    const fields = { ...REPO_ARCH, ...index, slot: "/usr", handovers, packages: [] };
    await writeIndex(layout.repoArch(REPO_ARCH), fields, key);
  } finally {
    store.close();
  }
}

const [used, other] = [sharedScratch(), sharedScratch()];
beforeAll(() => Promise.all([start(used.folder), start(other.folder)]));
afterAll(() => [used, other].map(({ remove }) => remove()));

function usedDirectory() {
  const data = scratch();
  cpSync(used.folder, data, { recursive: true });
  return data;
}

const remove = (data, ...paths) => paths.map((path) => rmSync(join(data, path), { recursive: true }));
const keyFile = (data, suffix) =>
  join(
    data,
    "keys",
    readdirSync(join(data, "keys")).find((name) => name.endsWith(suffix)),
  );

/** The first release kept no record of its keys. */
function forgetKeys(data) {
  openSqlite(join(data, "webhooksd.db")).exec("DELETE FROM trusted_keys").close();
}

describe.for([
  ["by the database alone", (data) => remove(data, "repo")],
  ["by repo/ alone", forgetKeys],
])("a key is known %s", ([, prepare]) => {
  test.for(["key.sec", ".deb.sec", ".apk.sec"])("%s, missing, empty, cut or swapped", async (suffix) => {
    const data = usedDirectory();
    prepare(data);
    const path = keyFile(data, suffix);
    const key = readFileSync(path);
    const [cut, swapped] = [key.subarray(0, 100), readFileSync(keyFile(other.folder, suffix))];
    for (const content of [undefined, "", cut, swapped]) {
      if (content === undefined) rmSync(path);
      else writeFileSync(path, content);
      const files = readdirSync(data, { recursive: true });
      const { message } = await start(data).catch((error) => error);
      expect(message).toContain(path);
      expect(message).toContain("backup");
      expect(readdirSync(data, { recursive: true })).toEqual(files);
    }
    writeFileSync(path, key);
    await start(data);
    expect(readFileSync(join(data, "repo/key.asc"))).toEqual(readFileSync(join(used.folder, "repo/key.asc")));
  });
});

test("a database without a record of its keys still tells that there was one", async () => {
  const data = usedDirectory();
  forgetKeys(data);
  remove(data, "repo", "keys");
  await expect(start(data)).rejects.toThrow("key.sec is missing");
});

test("a lost apt key can be given up as the refusal says, and a rotation's files are needed too", async () => {
  const data = usedDirectory();
  const first = readFileSync(join(data, "keys/key.sec"));
  rmSync(keyFile(data, ".deb.sec"));
  await expect(start(data, ["deb"])).rejects.toThrow(/rotate-key.*retire-keys/);
  await rotateKey(data);
  await expect(start(data, ["deb"])).rejects.toThrow("run `webhooksd repository retire-keys`");
  await (await Keyring.open(data)).retireFormer();
  await start(data, ["deb"]);

  const handovers = keyFile(data, ".handovers");
  rmSync(handovers);
  await expect(start(data)).rejects.toThrow(`${handovers} is missing`);
  forgetKeys(data);
  await expect(start(data)).rejects.toThrow(`${handovers} is missing`);
  // That is a backup of the first release, with a newer copy of repo/.
  writeFileSync(join(data, "keys/key.sec"), first);
  await start(data, []);
});

test("serve and backup refuse a lost or emptied database and a lost key, which build does not replace", async () => {
  const data = usedDirectory();
  const config = await loadConfig(undefined, { WEBHOOKSD_DATA_DIRECTORY: data });
  const expectRefusal = async (message) => {
    await expect(startServer(config, undefined)).rejects.toThrow(message);
    await expect(backUp(config, scratch(), () => {})).rejects.toThrow(message);
  };
  remove(data, "keys/key.sec");
  await expectRefusal(/key\.sec is missing.*To start over/);
  const env = { WEBHOOKSD_DATA_DIRECTORY: data };
  const built = await webhooksd(["build", "a", "--out", scratch()], { cwd: scratch(recipe("a")), env });
  expect([built.exitCode, built.stderr]).toEqual([2, expect.stringContaining("key.sec is missing")]);
  remove(data, "webhooksd.db");
  await expectRefusal("webhooksd.db is missing, but repo shows");
  writeFileSync(join(data, "webhooksd.db"), "");
  await expectRefusal("webhooksd.db is empty");
});

test("a database that is older than the index gets a serial that clients accept", async () => {
  const layout = new Layout(usedDirectory());
  const store = openStore(layout.database);
  const catchUp = () => catchUpOutdatedDatabase(store, layout, [{ name: "main", architectures: ["x86_64"] }]);
  expect(await catchUp()).toBeUndefined();
  store.publications.setIndex(REPO_ARCH, { serial: 0, commit: "c", written: true });
  expect(await catchUp()).toContain("is older than");
  expect(store.publications.index(REPO_ARCH).serial).toBeGreaterThan(1);
  store.close();
});

test("a first start that was cut short, a new format and damaged public files stop nothing", async () => {
  for (const lost of [["repo", "keys"], ["repo"], ["repo/main", "repo/key.asc.sig"]]) {
    const data = usedDirectory();
    openSqlite(join(data, "webhooksd.db")).exec("DELETE FROM trusted_keys; DELETE FROM indexes").close();
    remove(data, ...lost);
    await start(data, ["deb"]);
  }
  const data = scratch({ "webhooksd.db": "" });
  mkdirSync(join(data, "archives/lost+found"), { recursive: true });
  cpSync(join(used.folder, "keys/key.sec"), join(data, "keys/key.sec"));
  await start(data, []);
  cpSync(join(other.folder, "repo/key.pub"), join(data, "repo/key.pub"));
  await start(data, ["deb"]);
  writeFileSync(join(data, "repo/key.asc.sig"), "cut");
  await start(data, ["deb"]);
  expect(readFileSync(join(data, "repo/key.pub"))).toEqual(readFileSync(join(used.folder, "repo/key.pub")));
});
