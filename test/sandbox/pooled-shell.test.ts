import { readdirSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { text } from "node:stream/consumers";
import { execa } from "execa";
import { afterEach, expect, test, vi } from "vitest";
import { startHostTool } from "../../src/sandbox/host-tool.ts";
import { projectRoot } from "../support/commands.ts";
import { processesWith } from "../support/processes.ts";
import { sandboxWith, shell } from "../support/sandbox.ts";
import { scratch } from "../support/scratch.ts";
import { until } from "../support/wait.ts";

afterEach(() => vi.unstubAllEnvs());

/** Runs `program`, which may call `echo()`, in a Node that the shell line `before` has a mount namespace ready for. */
async function inOwnProcess(before, program, options = {}) {
  const module = `import { prepareSandbox } from "${projectRoot}dist/src/sandbox/open.js";
    const limits = { memoryBytes: 1e9, processes: 99, treeBytes: 1e9 };
    const sandbox = await prepareSandbox({ kind: "bubblewrap", mounts: [], network: false, environment: {}, limits });
    const echo = () => sandbox.run({ script: "echo ran", cwd: "/", onOutput: (chunk) => process.stdout.write(chunk) });
    ${program}`;
  const node = [process.execPath, "--input-type=module", "-e", module];
  const unshare = ["-Urmpf", "--mount-proc", "sh", "-c", `${before}; exec "$@"`, "sh", ...node];
  return (await execa("unshare", unshare, options)).stdout;
}

/** Gives the pooled shells from here on a folder of their own, and a way to find the first one's shell. */
function ownPooledShells() {
  const folder = scratch();
  vi.stubEnv("TMPDIR", folder);
  return { folder, shellPid: () => processesWith(folder).find(({ parent }) => parent === process.pid).pid };
}

test("commands and tools start after the folders of idle pooled shells have been removed", async () => {
  const { folder } = ownPooledShells();
  const sandbox = await sandboxWith();
  for (const word of ["before", "after"]) {
    expect((await shell(sandbox, `echo ${word}`)).stdout).toBe(`${word}\n`);
    const tool = await startHostTool(["echo", word]);
    expect((await Promise.all([text(tool.stdout), tool.ended]))[0]).toBe(`${word}\n`);
    expect(readdirSync(folder)).toHaveLength(2);
    for (const name of readdirSync(folder)) rmSync(join(folder, name), { recursive: true });
  }
});

test("a pooled shell with overlays leaves nothing in a TMPDIR, be it relative", async () => {
  const source = scratch({ "share/misc/added": "here\n" });
  const folder = scratch();
  vi.stubEnv("TMPDIR", relative(process.cwd(), folder));
  const sandbox = await sandboxWith({ mounts: [{ source, target: "/usr", merged: true }] });
  expect((await shell(sandbox, "cat /usr/share/misc/added")).stdout).toBe("here\n");
  await until("its folder to be removed", () => readdirSync(folder).length === 0);
});

test("commands start when /dev/shm fills up", async () => {
  const program = `await echo();
    const { writeFileSync } = await import("node:fs");
    try { writeFileSync("/dev/shm/filler", Buffer.alloc(2 ** 24)); } catch {}
    await echo();`;
  const env = { TMPDIR: "", TMP: scratch() };
  expect(await inOwnProcess("mount -t tmpfs -o size=16m none /dev/shm", program, { env })).toBe("ran\nran");
});

test("a folder that webhooksd was handed open does not reach a sandbox", async () => {
  const before = `set -- bash -c 'exec "$@" 40<${scratch({ secret: "seen" })}' bash "$@"`;
  const program = `const script = "cat /proc/self/fd/40/secret || echo unseen";
    await sandbox.run({ script, cwd: "/", onOutput: (chunk, stream) => process[stream].write(chunk) });`;
  expect(await inOwnProcess(before, program)).toBe("unseen");
});

test("a process that exits leaves no folder, though its shells are killed with it", async () => {
  const env = { TMPDIR: scratch() };
  const program = `await Promise.all([echo(), echo()]);
    await sandbox.run({ script: "echo busy; sleep 600", cwd: "/", onOutput: () => process.exit() });`;
  expect(await inOwnProcess(":", program, { env })).toBe("ran\nran");
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test("a tool that its pooled shell cannot start is an error, and is not waited for", async () => {
  const { shellPid } = ownPooledShells();
  await (await startHostTool(["true"])).ended;
  // As with no process to spare, a limit that does not bind root, the pipes are never opened.
  await execa("prlimit", [`--pid=${shellPid()}`, "--nofile=3"]);
  await expect(startHostTool(["true"])).rejects.toThrow(/^true could not start/);
  expect((await (await startHostTool(["true"])).ended).exitCode).toBe(0);
});

test("the death of a pooled shell is an error, and not the status of its command", async () => {
  const { shellPid } = ownPooledShells();
  const sandbox = await sandboxWith();
  const onOutput = () => process.kill(shellPid(), "SIGTERM");
  await expect(shell(sandbox, "echo ready; sleep 600", { onOutput })).rejects.toThrow("ended from outside");
  expect((await shell(sandbox, "kill $$")).exitCode).toBe(143);
});

test("an unconfined command that kills its process group leaves no folder", async () => {
  const { folder } = ownPooledShells();
  expect((await shell(await sandboxWith({ kind: "none" }), "kill -9 0")).exitCode).toBe(137);
  expect(readdirSync(folder)).toEqual([]);
});

test("a command cannot read what earlier ones were given, though TMPDIR lies in a mount", async () => {
  const source = scratch({ "tmp/.keep": "" });
  vi.stubEnv("TMPDIR", join(source, "tmp"));
  await shell(await sandboxWith({ environment: { PASSWORD: "swordfish" } }), ":");
  const sandbox = await sandboxWith({ mounts: [{ source, target: "/opt/prefix" }] });
  expect((await shell(sandbox, "grep -rl swordfish /opt/prefix || :")).stdout).toBe("");
});
