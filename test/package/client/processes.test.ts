import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { projectRoot, webhooksd } from "../../support/commands.ts";
import { scratch } from "../../support/scratch.ts";
import { filesIn, libz, pigz, setUp, stateOf } from "./fixture.ts";

const command = [process.execPath, join(projectRoot, "dist/src/cli/webhooksd.js"), "package"];
const signalled = (args, signal, at) =>
  execa(command[0], ["--require", join(import.meta.dirname, "signal-at.cjs"), ...command.slice(1), ...args], {
    env: { SIGNAL: signal, SIGNAL_AT: String(at) },
    reject: false,
  });
const unshared = (flags, args) => execa("unshare", [...flags, ...args], { reject: false });
const asUser = (args) => unshared(["--map-user=1234", "--map-group=1234"], [...command, ...args]);

test("kill -9 before any step of an upgrade leaves the old state or the new", async () => {
  const { folder, root, run, offline, publish, argsFor } = await setUp(
    [
      {
        name: "a",
        files: { kept: "1", gone: "1", "was-folder/x": "1", "was-link": { target: "was-folder" } },
      },
    ],
    { slot: "/" },
  );
  await run("install a");
  await publish([
    {
      name: "a",
      version: "2",
      files: { kept: "2", "was-folder": { target: "was-link" }, "was-link/x": "2" },
    },
  ]);
  const old = stateOf(root);
  const saved = join(folder, "saved");
  await run("search a");
  execFileSync("cp", ["-a", root, saved]);
  await run("upgrade");
  const upgraded = stateOf(root);
  let outcomes = "";
  for (let at = 1; at < 100; at++) {
    rmSync(root, { recursive: true });
    execFileSync("cp", ["-a", saved, root]);
    if ((await signalled(argsFor("upgrade"), "SIGKILL", at)).signal !== "SIGKILL") break;
    expect((await offline("verify")).exitCode).toBe(0);
    const isOld = isDeepStrictEqual(stateOf(root), old);
    if (!isOld) expect(stateOf(root)).toEqual(upgraded);
    outcomes += isOld ? "o" : "n";
  }
  expect(outcomes).toMatch(/^o{10,}n{10,}$/);
  expect(stateOf(root)).toEqual(upgraded);
});

test("a second client waits for the first, and goes on when that is killed", async () => {
  const { root, run, argsFor, installed } = await setUp([{ name: "a" }, { name: "b" }, { name: "c" }]);
  await run("install a");
  const first = signalled(argsFor("install b"), "SIGSTOP", 5);
  onTestFinished(() => void first.kill("SIGKILL"));
  await expect
    .poll(() => readFileSync(`/proc/${first.pid}/stat`, "utf8"), { timeout: 60_000 })
    .toMatch(/\) T /);
  const second = webhooksd(["package", ...argsFor("install c")]);
  expect(String(await once(second.stderr, "data"))).toContain("Waiting for another client");
  expect(readFileSync(join(root, "var/lib/package/installed"), "utf8")).not.toContain("%package c");
  first.kill("SIGKILL");
  expect((await second).exitCode).toBe(0);
  expect(await installed()).toEqual(["a 1.0-r0", "c 1.0-r0"]);
});

test("a user who is not root installs and removes read-only files and folders", async () => {
  const files = { "usr/fixed": { mode: 0o555 }, "usr/fixed/x": { text: "x", mode: 0o400 } };
  const { root, argsFor } = await setUp([{ name: "a", files }]);
  expect((await asUser(argsFor("install a"))).exitCode).toBe(0);
  const before = stateOf(root);
  chmodSync(join(root, "usr/fixed"), 0o555);
  expect((await asUser(argsFor("remove a"))).stderr).toContain("Run this as the user who owns it");
  chmodSync(join(root, "usr/fixed"), 0o755);
  expect(stateOf(root)).toEqual(before);

  chmodSync(join(root, "var/lib/package/.lock"), 0);
  expect((await asUser(argsFor("verify"))).stdout).toBe("0 problems in 1 package.");
  chmodSync(join(root, "var/lib/package/.lock"), 0o600);
  expect((await asUser(argsFor("remove a"))).exitCode).toBe(0);
  expect(filesIn(root)).toEqual({});
});

test("a root may span file systems, and one that fills up is left as it was", async () => {
  const { root, argsFor } = await setUp([
    { name: "small", files: { "usr/small": "x" } },
    { name: "big", files: { "usr/a": "x", "usr/big/x": "x".repeat(2 ** 20) } },
  ]);
  mkdirSync(join(root, "usr"), { recursive: true });
  const script = 'mount -t tmpfs -o size=64k none "$0" && "$@" small && ! "$@" big && ls -A "$0"';
  const { stdout, stderr } = await unshared(
    ["-Urm"],
    ["sh", "-c", script, join(root, "usr"), ...command, ...argsFor("install")],
  );
  expect(stderr).toContain("Make room");
  expect(stdout).toBe("Installed small 1.0-r0 in /usr/baguette\nsmall");
});

test("a program runs in a root that was made from nothing", async () => {
  const folder = scratch({
    "z.c": 'const char *z(void) { return "from the library"; }',
    "p.c": "int puts(const char *); const char *z(void); int main(void) { puts(z()); }",
  });
  const script = "cc -shared -fPIC -Wl,-soname,libz.so.1 z.c -o z && cc p.c ./z -o p && ldd /bin/sh";
  const program = (path) => ({ text: readFileSync(path), mode: 0o755 });
  const system = (await execa("sh", ["-c", script], { cwd: folder })).stdout.match(/\/\S+/g);
  const { root, run } = await setUp(
    [
      { name: "libc", files: Object.fromEntries(system.map((path) => [path.slice(1), program(path)])) },
      libz("1", "libz.so.1", {
        dependencies: ["libc"],
        files: { "usr/lib/libz.so.1": program(join(folder, "z")) },
      }),
      pigz("libz.so.1", { files: { "usr/bin/pigz": program(join(folder, "p")) } }),
    ],
    { slot: "/" },
  );
  await run("install pigz");
  expect((await unshared(["-Ur", "--root", root], ["/usr/bin/pigz"])).stdout).toBe("from the library");
});
