import { chmodSync, chownSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { projectRoot } from "../../support/commands.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { until } from "../../support/wait.ts";
import {
  ACCOUNTS_BEFORE,
  database,
  font,
  fontCache,
  isRoot,
  permissionsOf,
  runsIn,
  SLOT,
  STATE_AFTER,
  systemStateOf,
} from "../system.ts";
import { filesIn, setUp } from "./fixture.ts";

const command = [process.execPath, join(projectRoot, "dist/src/cli/webhooksd.js"), "package"];
const read = (root, path) => readFileSync(join(root, path), "utf8");

test("accounts are added to the root's own, files get their owners, and both outlast the package", async () => {
  const root = scratch(ACCOUNTS_BEFORE);
  chmodSync(join(root, "etc/shadow"), 0o640);
  const { run, offline } = await setUp([database()], { root });
  expect((await run("install db")).stdout).toContain(
    "The id 70 is taken in /etc/passwd, so db gets another.",
  );
  expect(systemStateOf(root)).toEqual(STATE_AFTER);
  expect(statSync(join(root, "etc/shadow")).mode & 0o777).toBe(0o640);
  expect((await offline("verify")).exitCode).toBe(0);
  await offline("remove db");
  expect((await run("install db")).stdout).not.toContain("Added");
  expect(systemStateOf(root)).toEqual(STATE_AFTER);
});

test("an empty root gets account files, and verify finds a lost account and a changed owner", async () => {
  const { root, run, offline } = await setUp([database()]);
  await run("install db");
  expect(read(root, "etc/group")).toBe("root:x:0:\naudio:x:999:db\ntty:x:5:\ndb:x:70:\n");
  expect(readdirSync(join(root, "etc"))).toEqual(["group", "passwd"]);
  writeFiles(root, { "etc/passwd": read(root, "etc/passwd").replace(/^web:.*\n/m, "") });
  if (isRoot) chownSync(join(root, "var/lib/db"), 3, 4);
  expect((await offline("verify")).stdout.match(/^db: .*/gm)).toEqual([
    "db: /etc/passwd has no user web",
    ...(isRoot ? ["db: /var/lib/db belongs to 3:4, not db:db (70:70)"] : []),
  ]);
  await run("install db --reinstall");
  expect((await offline("verify")).exitCode).toBe(0);
});

test("account files that arrive in the same transaction are the ones added to", async () => {
  const base = { name: "base", files: ACCOUNTS_BEFORE };
  const { root, run, offline } = await setUp([database({ dependencies: ["base"] }), base]);
  await run("install db");
  expect(systemStateOf(root)).toEqual(STATE_AFTER);
  expect((await offline("verify")).exitCode).toBe(0);
});

test("a folder that another package made gets its owner, and loses it with the declaration", async () => {
  const plugin = { name: "plugin", files: { "var/lib/db/plugin": "" } };
  const { root, run, publish } = await setUp([database(), plugin]);
  await run("install plugin");
  const plain = permissionsOf(root, "var/lib/db");
  await run("install db");
  await run("install plugin --reinstall");
  expect(permissionsOf(root, "var/lib/db")).toBe(isRoot ? "70:70 2750" : plain);
  await publish([{ name: "db", version: "2", files: { "var/lib/db": {} } }, plugin]);
  await run("upgrade");
  expect(permissionsOf(root, "var/lib/db")).toBe(plain);
});

test("nothing changes if the accounts cannot be made", async () => {
  const full = Array.from({ length: 900 }, (_, n) => `g${n}:x:${n + 100}:\n`).join("");
  const [linked, crowded] = [scratch({ "etc/group": "" }), scratch({ "etc/group": full })];
  symlinkSync(join(crowded, "etc/group"), join(linked, "etc/passwd"));
  for (const [root, fault] of [
    [linked, "etc/passwd is not a plain file"],
    [crowded, "no id from 100 to 999 is free for audio"],
  ]) {
    const before = filesIn(root);
    const { run } = await setUp([database()], { root });
    expect(await run("install db")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(fault) });
    expect(filesIn(root)).toEqual(before);
  }
});

test("a user who is not root gets the accounts and the triggers, and no setuid file", async () => {
  const { root, argsFor } = await setUp([database(), fontCache()]);
  const asUser = (line) =>
    execa("unshare", ["--map-user=1234", "--map-group=1234", ...command, ...argsFor(line)]);
  expect((await asUser("install db cache")).stdout).toContain(
    "Only root can set the owners that db declares",
  );
  expect(statSync(join(root, SLOT, "bin/wall")).mode & 0o7777).toBe(0o755);
  expect(read(root, "etc/passwd")).toContain("db:x:70:70:");
  expect(runsIn(root)).toHaveLength(1);
  expect((await asUser("verify")).stdout).toContain("0 problems");
});

test("a trigger runs once after each transaction that touches its folders", async () => {
  const other = { name: "other", files: { [`${SLOT}/share/fonts-list`]: "" } };
  const { root, run, offline } = await setUp([fontCache(), font("a"), font("b"), font("c"), other]);
  await run("install a");
  expect((await run("install cache")).stdout).toContain("Ran the trigger of cache");
  await run("install other");
  await run("install b c");
  await offline("remove a");
  await offline("remove cache b");
  expect(runsIn(root)).toEqual(
    ["a.ttf", "a.ttf b.ttf c.ttf", "b.ttf c.ttf"].map((fonts) => `it's;$(id) ${fonts}`),
  );
  expect(readdirSync(root)).toEqual(["usr", "var"]);
});

test("a trigger sees no more than the root and the host's programs, and its failure is told", async () => {
  const outside = scratch({ kept: "" });
  const script = `ls /var; test -e ${outside} || echo hidden; test -w /usr/bin || echo read-only; exit 3`;
  const { run, installed } = await setUp([fontCache(script)]);
  const { exitCode, stdout } = await run("install cache --json");
  expect([exitCode, JSON.parse(stdout).triggers.map(({ failure }) => failure)]).toEqual([
    1,
    ['exit status 3, after "lib; hidden; read-only"'],
  ]);
  expect(await installed()).toEqual(["cache 1.0-r0"]);
});

test("a trigger that a crash cut short is run by the next command", async () => {
  const script = "if [ -e /var/started ]; then echo again >>/var/runs; else touch /var/started; sleep 60; fi";
  const { root, argsFor, offline } = await setUp([fontCache(script)]);
  const client = execa(command[0], [...command.slice(1), ...argsFor("install cache")], { reject: false });
  await until("the trigger to start", () => existsSync(join(root, "var/started")));
  client.kill("SIGKILL");
  await client;
  expect((await offline("list")).stderr).toContain("Ran the trigger of cache");
  await offline("list");
  expect(runsIn(root)).toEqual(["again"]);
});
