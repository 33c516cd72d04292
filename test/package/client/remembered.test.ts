import { cpSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { signHandover } from "../../../src/repository/handover.ts";
import { freshKey, writeIndex } from "../../support/packages.ts";
import { client, setUp, tree } from "./fixture.ts";

const MEMORY = "var/lib/package/.repositories";
const at = (version, ...names) =>
  names.map((name) => ({ name, version, files: { [`usr/${name}`]: version } }));
const locations = async (offline) =>
  JSON.parse((await offline("repositories --json")).stdout).map(({ location }) => location);

test("the root remembers --repo and --key, also once the key file is gone, and a mirror takes its place", async () => {
  const { root, repo, folder, offline, publish, installed } = await setUp(at("1", "a", "b"));
  expect((await offline("install a")).stderr).toContain("Give the repository with --repo");
  const key = join(repo, "key.pub");
  await client(["install", "a", "--root", root, "--repo", relative(process.cwd(), repo), "--key", key]);
  rmSync(key);
  await publish(at("2", "a", "b"));
  expect((await offline("upgrade")).exitCode).toBe(0);
  expect((await offline("install b")).exitCode).toBe(0);
  expect([await installed(), await locations(offline)]).toEqual([["a 2-r0", "b 2-r0"], [repo]]);

  const mirror = join(folder, "mirror");
  expect((await offline(`upgrade --repo ${mirror}`)).exitCode).toBe(2);
  expect(await locations(offline)).toEqual([repo]);
  cpSync(repo, mirror, { recursive: true });
  expect((await offline(`upgrade --repo ${mirror}`)).exitCode).toBe(0);
  expect(await locations(offline)).toEqual([mirror]);
});

test("the remembered key follows a hand-over, and no other key is trusted", async () => {
  const { run, offline, key, index, archFolder } = await setUp(at("1", "a"));
  await run("install a");
  await writeIndex(archFolder, { ...index, serial: 2 }, freshKey());
  expect((await offline("upgrade")).exitCode).toBe(2);
  const next = freshKey();
  await writeIndex(archFolder, { ...index, serial: 2, handovers: [signHandover(key, next.publicKey)] }, next);
  expect((await offline("upgrade")).exitCode).toBe(0);
  expect((await offline("repositories")).stdout).toContain(next.publicKey.keyNumber.toString("hex"));
  await writeIndex(archFolder, { ...index, serial: 3 }, key);
  expect((await offline("upgrade")).exitCode).toBe(2);
});

test("each package is upgraded from its own repository, though both are called main, and one may be away", async () => {
  const one = await setUp(at("1", "a", "both"));
  const two = await setUp(at("1", "b", "c", "both"), { root: one.root });
  const { offline, installed } = one;
  await one.run("install a");
  await two.run("install b");
  expect((await offline("install c")).exitCode).toBe(0);
  expect((await offline("install both")).stderr).toContain("each have both. Choose with --repo.");
  expect((await offline("install none")).stderr).toContain("None of");
  expect((await offline(`install both --repo ${two.repo}`)).exitCode).toBe(0);

  await one.publish(at("3", "a", "both"));
  await two.publish(at("2", "b", "c", "both"));
  expect((await offline("upgrade")).stdout).not.toContain("no longer");
  expect(await installed()).toEqual(["a 3-r0", "b 2-r0", "both 2-r0", "c 2-r0"]);
  expect((await offline("upgrade")).stdout).toBe("Nothing to do.\n");

  rmSync(one.repo, { recursive: true });
  await two.publish(at("4", "b", "c", "both"));
  const { exitCode, stdout } = await offline("upgrade");
  expect([exitCode, stdout]).toEqual([2, expect.stringContaining(`Nothing was upgraded from ${one.repo}`)]);
  expect(await installed()).toContain("b 4-r0");
  expect((await offline("forget main")).stderr).toContain("Several repositories are called main");
  await offline(`forget ${one.repo}`);
  expect(await locations(offline)).toEqual([two.repo]);
});

test("a password is used again, but is in no output and in no file that others can read", async () => {
  const { root, repo, offline, publish, installed } = await setUp(at("1", "a"));
  const server = createServer(({ url, headers }, response) => {
    if (headers.authorization !== `Basic ${btoa("me:hunter2")}`) response.writeHead(401).end();
    else response.end(readFileSync(join(repo, url.replace(/\?.*/, ""))));
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close());
  const url = `http://me:hunter2@127.0.0.1:${server.address().port}/?token=hunter2`;
  const said = [await offline(`install a --repo ${url} --key ${repo}/key.pub`)];
  expect(said[0].stderr).toContain("only its owner can read");
  await publish(at("2", "a"));
  for (const line of [
    "upgrade",
    "repositories",
    "repositories --json",
    "info a --json",
    `forget ${url}x/y`.replace("/?", "/z?"),
  ])
    said.push(await offline(line));
  expect(await installed()).toEqual(["a 2-r0"]);
  const holders = () =>
    Object.entries(tree(root)).flatMap(([path, text]) => (text.includes("hunter2") ? path : []));
  expect([holders(), statSync(join(root, MEMORY)).mode & 0o777]).toEqual([[MEMORY], 0o600]);

  const whole = readFileSync(join(root, MEMORY), "utf8");
  writeFileSync(join(root, MEMORY), whole.replace('"http://me:', ""));
  said.push(await offline("upgrade"));
  expect(said.at(-1).stderr).toContain("is damaged");
  writeFileSync(join(root, MEMORY), whole);
  said.push(await offline("forget"));
  expect(holders()).toEqual([]);
  expect(JSON.stringify(said)).not.toContain("hunter2");
});

test("a changed slot is explained, and the commands that it names work", async () => {
  const inSlot = (slot, version) => [
    { name: "a", slot, version, files: { [`${slot.slice(1)}/a`]: version } },
  ];
  const { run, offline, publish, index } = await setUp(inSlot("/usr/baguette", "1"));
  await run("install a");
  index.slot = "/opt/new";
  await publish(inSlot("/opt/new", "2"));
  const { stdout } = await offline("upgrade");
  expect(stdout).toContain("has moved a from the slot /usr/baguette to /opt/new");
  for (const [, line] of stdout.matchAll(/package ([^,]+),/g)) expect((await offline(line)).exitCode).toBe(0);
  expect((await offline("list")).stdout).toBe("a 2-r0  /opt/new\n");
});
