import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { execa } from "execa";
import { expect, test } from "vitest";
import {
  ACCOUNTS_BEFORE,
  database,
  font,
  fontCache,
  runsIn,
  STATE_AFTER,
  systemStateOf,
} from "../package/system.ts";
import { projectRoot } from "../support/commands.ts";
import { debianRoot } from "../support/debian.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { useTestRepositories } from "./fixture.ts";

const newTestRepo = useTestRepositories();
const succeeds = async (running) => {
  const { exitCode, all } = await running;
  expect(exitCode, all).toBe(0);
};

/** Makes a root one that scripts can run in, with a static busybox and no useradd. */
function addShell(root) {
  mkdirSync(join(root, "bin"));
  cpSync(join(projectRoot, "node_modules/.tiny-base/bin/busybox"), join(root, "bin/busybox"));
  for (const name of "sh id cp mv ls grep chown chmod mkdir".split(" "))
    symlinkSync("busybox", join(root, "bin", name));
  writeFiles(root, { "dev/null": "", ...ACCOUNTS_BEFORE });
}

test.for([
  ["in the root", []],
  ["on the host", ["-o", "DPkg::Options::=--force-script-chrootless"]],
])("apt makes the same accounts and owners and runs triggers once, with scripts %s", async ([, options]) => {
  const testRepo = newTestRepo();
  await testRepo.publish([database(), fontCache(), font("aa"), font("bb"), font("cc")]);
  const { root, apt } = debianRoot({
    source: `file:${testRepo.path("deb")}`,
    key: testRepo.read("../key.asc"),
  });
  addShell(root);
  await succeeds(apt("update"));
  await succeeds(apt(...options, "install", "db", "cache", "aa"));
  expect(systemStateOf(root)).toEqual(STATE_AFTER);
  await succeeds(apt(...options, "install", "--reinstall", "db", "bb", "cc"));
  expect(systemStateOf(root)).toEqual(STATE_AFTER);
  await succeeds(apt(...options, "remove", "aa"));
  expect(runsIn(root)).toEqual(
    ["aa.ttf", "aa.ttf bb.ttf cc.ttf", "bb.ttf cc.ttf"].map((fonts) => `it's;$(id) ${fonts}`),
  );
});

test("an apk names its owners and triggers, and its script makes the same accounts", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish([database({ triggers: fontCache().triggers })]);
  const tar = gunzipSync(testRepo.read("apk/x86_64/db-1.0.0-r0.apk"));
  const root = scratch(ACCOUNTS_BEFORE);
  const { stdout } = await execa("tar", ["-tv", "--warning=none"], { input: tar });
  expect(stdout).toMatch(/^-rwsr-sr-x web\/tty .*bin\/wall$/m);
  const member = async (name) => (await execa("tar", ["-xO", "--warning=none", name], { input: tar })).stdout;
  expect(await member(".PKGINFO")).toContain(
    "triggers = /usr/baguette/share/fonts /usr/baguette/share/more-fonts\n",
  );
  await execa("sh", { input: await member(".pre-install"), cwd: root });
  for (const path of Object.keys(ACCOUNTS_BEFORE))
    expect(readFileSync(join(root, path), "utf8")).toBe(STATE_AFTER[path]);
});
