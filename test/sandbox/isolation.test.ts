import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { projectRoot } from "../support/commands.ts";
import { processesWith } from "../support/processes.ts";
import { sandboxWith, shell } from "../support/sandbox.ts";
import { scratch } from "../support/scratch.ts";
import { upstream } from "../support/upstream.ts";
import { until } from "../support/wait.ts";

afterEach(() => vi.unstubAllEnvs());

const MIB = 2 ** 20;
const writable = (source) => [{ source, target: "/build", writable: true }];

describe("a command", () => {
  test("reaches the host's network only if it is given it, and always its own loopback", async () => {
    const site = await upstream({ page: "served" });
    const script = `curl -sS ${site.url("page")}`;
    expect(await shell(await sandboxWith(), script)).toMatchObject({ exitCode: 7, stdout: "" });
    expect(site.requests).toEqual([]);
    expect((await shell(await sandboxWith({ network: true }), script)).stdout).toBe("served");
    const listen = '$l = IO::Socket::INET->new(Listen => 1, LocalAddr => "localhost")';
    const argv = [
      "perl",
      "-MIO::Socket::INET",
      "-e",
      `${listen}; IO::Socket::INET->new("localhost:" . $l->sockport) or die`,
    ];
    expect((await shell(await sandboxWith(), "", { argv })).exitCode).toBe(0);
  });

  test("sees no host file and no secret of the environment", async () => {
    const secret = randomUUID();
    vi.stubEnv("WEBHOOKSD_ADMIN_TOKEN", secret);
    const script = `cat ${scratch({ secret })}/secret /proc/[0-9]*/environ || true; env; ls -d /* /etc/*`;
    const open = await shell(
      await sandboxWith({ kind: "none" }),
      script.replace(" /proc/[0-9]*/environ", ""),
    );
    expect(open.stdout).toContain(secret);
    const { stdout } = await shell(await sandboxWith(), script);
    expect(stdout).toContain("HOME=/tmp");
    expect(stdout).not.toContain(secret);
    expect(stdout).not.toMatch(/^\/(home|root|sys|etc\/(shadow|ssh|machine-id))$/m);
  });

  test("does not see what is hidden in the base system or in a mount", async () => {
    const source = scratch({ "data/key": "k", "other/file": "f" });
    const sandbox = await sandboxWith({
      mounts: [{ source, target: "/opt/x" }],
      hidden: [join(source, "data"), "/usr/include"],
    });
    expect((await shell(sandbox, "ls /opt/x; ls -d /usr/bin /usr/include")).stdout).toBe("other\n/usr/bin\n");
  });

  test.each([[[]], [["/usr/baguette"]], [["/usr/local/slot"]]])(
    "sees nothing in /usr/local/etc, with mounts at %j",
    async (targets) => {
      const mounts = targets.map((target) => ({ source: scratch(), target }));
      const script = "stat -c %d:%i /usr/local/bin; stat -c %d:%i /usr/local/etc || true";
      const [shown, hidden] = (await shell(await sandboxWith({ mounts }), script)).stdout.split("\n");
      const identityOf = (path) => `${statSync(path).dev}:${statSync(path).ino}`;
      expect(shown).toBe(identityOf("/usr/local/bin"));
      expect(hidden).not.toBe(identityOf("/usr/local/etc"));
    },
  );

  test("has only its three streams, which no other command ever has", async () => {
    const sandbox = await sandboxWith();
    const script = "exec readlink /proc/1/fd/? /proc/self/fd/?";
    const pipesOf = async () => (await shell(sandbox, script)).stdout.trim().split("\n");
    const [first, second] = [await pipesOf(), await pipesOf()];
    for (const target of first) expect(target).toMatch(/^\/dev\/null$|\/\d+\.(out|err)$/);
    expect(first.filter((target) => second.includes(target))).toEqual(["/dev/null", "/dev/null"]);
  });

  test("is refused if a NUL character would cut it short", async () => {
    await expect(shell(await sandboxWith(), "echo a\0b")).rejects.toThrow("NUL");
    await expect(shell(await sandboxWith({ environment: { A: "\0--share-net" } }), ":")).rejects.toThrow(
      "NUL",
    );
  });

  test("has no capabilities, and nothing of the host is mounted writable", async () => {
    const script = "id -u; hostname; grep -E 'CapEff|CapBnd|NoNewPrivs' /proc/self/status; cat /proc/mounts";
    const { stdout } = await shell(await sandboxWith(), script);
    expect(stdout).toMatch(/^1000\nsandbox\nCapEff:\s0+\nCapBnd:\s0+\nNoNewPrivs:\s1\n/);
    // Device nodes belong to root: only root's commands could change them.
    const readOnly = ["/", "/proc", "/usr", ...(process.getuid() === 0 ? ["/dev/null"] : [])];
    for (const path of readOnly) expect(stdout).toMatch(new RegExp(` ${path} \\S+ ro,`));
  });

  test("sees neither the files nor the processes of another", async () => {
    const [mark, folder, stop] = [randomUUID(), scratch(), new AbortController()];
    const script = `touch /tmp/${mark} /dev/shm/${mark} /build/${mark}; sleep 600`;
    const other = shell(await sandboxWith({ mounts: writable(folder) }), script, { signal: stop.signal });
    await until("the other command", () => existsSync(join(folder, mark)));
    const { stdout } = await shell(
      await sandboxWith({ mounts: writable(scratch()) }),
      "ls /tmp /dev/shm /build; cat /proc/[0-9]*/cmdline",
    );
    expect(stdout).toContain("cmdline");
    expect(stdout).not.toContain(mark);
    stop.abort(new Error("enough"));
    await expect(other).rejects.toThrow("enough");
  });
});

describe("the whole process tree ends", () => {
  /** Starts a child that has `mark` in its command line, and prints once that runs. */
  const child = (mark, prefix = "setsid") => `(${prefix} sh -c 'echo up; sleep 600; : ${mark}' &) | head -1`;

  test("with the command", async () => {
    const mark = randomUUID();
    expect((await shell(await sandboxWith(), child(mark))).stdout).toBe("up\n");
    expect(processesWith(mark)).toEqual([]);
  });

  test("on an abort, however early", async () => {
    const sandbox = await sandboxWith();
    for (const early of [true, false]) {
      const [mark, stop] = [randomUUID(), new AbortController()];
      const abort = () => stop.abort(new Error("enough"));
      const running = shell(sandbox, `${child(mark)}; sleep 600`, { signal: stop.signal, onOutput: abort });
      if (early) abort();
      await expect(running).rejects.toThrow("enough");
      expect(processesWith(mark)).toEqual([]);
    }
  });

  test.each([
    ["bubblewrap", "setsid"],
    ["none", ""],
  ])("when we are killed, with %s", async (kind, prefix) => {
    const mark = randomUUID();
    const program = `import { openSandbox } from "${projectRoot}dist/src/sandbox/open.js";
      const limits = { memoryBytes: 1e9, processes: 99, treeBytes: 1e9 };
      const sandbox = await openSandbox({ kind: "${kind}", mounts: [], network: false, environment: {}, limits });
      await sandbox.run({ argv: ["sh", "-c", process.env.SCRIPT], cwd: "/", onOutput: () => console.log("up") });`;
    const env = { SCRIPT: `${child(mark, prefix)}; sleep 600`, TMPDIR: scratch() };
    const owner = execa(process.execPath, ["--input-type=module", "-e", program], { env, reject: false });
    onTestFinished(() => void owner.kill("SIGKILL"));
    await owner.iterable({ preserveNewlines: true }).next();
    expect(processesWith(mark)).not.toEqual([]);
    expect(readdirSync(env.TMPDIR)).not.toEqual([]);
    owner.kill("SIGKILL");
    await until("the processes to end", () => processesWith(mark).length === 0);
    await until("their pipes to be removed", () => readdirSync(env.TMPDIR).length === 0);
  });
});

describe("limits", () => {
  const hog = `perl -e '$x = "x" x shift; sleep 600' ${100 * MIB}`;
  test.each([
    ["bubblewrap", hog, /64 MiB of memory/],
    ["none", hog, /64 MiB of memory/],
    [
      "bubblewrap",
      "for n in $(seq 12); do head -c 7M /dev/zero >/tmp/$n; done; sleep 600",
      /64 MiB of memory/,
    ],
    ["bubblewrap", "for n in $(seq 30); do setsid sleep 600 & done; sleep 600", /20 processes/],
    ["none", "for n in $(seq 30); do sleep 600 & done; wait", /20 processes/],
    ["bubblewrap", "cat /dev/zero >file || exit 2", /8 MiB/],
    ["bubblewrap", "cat /dev/zero >/tmp/file", /8 MiB/],
  ])("with %s, `%s` is ended and the limit named", async (kind, script, words) => {
    const limits = { memoryBytes: 64 * MIB, processes: 20, treeBytes: 8 * MIB };
    const sandbox = await sandboxWith({ kind, limits, mounts: writable(scratch()) });
    const { exitCode, exceededLimit } = await shell(sandbox, script, { cwd: sandbox.pathOf("/build") });
    expect(exceededLimit).toMatch(words);
    expect(exitCode).not.toBe(0);
  });

  test("memory that processes share counts once", async () => {
    const folder = scratch();
    const sandbox = await sandboxWith({ limits: { memoryBytes: 192 * MIB }, mounts: writable(folder) });
    const script = `perl -e '$x = "x" x shift; fork or sleep 1, exit for 1..10; 1 while wait > 0' ${20 * MIB}; echo done >/build/end`;
    expect(await shell(sandbox, script)).toEqual({ exitCode: 0, stdout: "", stderr: "" });
    expect(readFileSync(join(folder, "end"), "utf8")).toBe("done\n");
  });
});
