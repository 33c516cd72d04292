import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../src/sandbox/architectures.ts";
import { openSandbox, SandboxUnavailable } from "../../src/sandbox/open.ts";
import { DEFAULT_LIMITS } from "../../src/sandbox/settings.ts";
import { sandboxWith, shell } from "../support/sandbox.ts";
import { scratch } from "../support/scratch.ts";

afterEach(() => vi.unstubAllEnvs());

/** Puts a script in the place of a tool, to stand for an older system. `$REAL` is the tool itself. */
function replaceTool(name, script) {
  const real = execFileSync("sh", ["-c", `command -v ${name}`], { encoding: "utf8" }).trim();
  const folder = scratch({ [name]: `#!/bin/sh\nREAL=${real}\n${script}\n` });
  vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
}
const refuseMountsOf = (type) =>
  replaceTool("mount", `case "$*" in *"-t ${type}"*) exit 32;; esac; exec $REAL "$@"`);

describe.each(["bubblewrap", "none"])("commands with %s", (kind) => {
  test("give their streams, also opened by name, and their exit status", async () => {
    const sandbox = await sandboxWith({ kind });
    expect(await shell(sandbox, "echo out >/dev/stdout; echo err >/dev/stderr; cat; exit 3")).toEqual({
      exitCode: 3,
      stdout: "out\n",
      stderr: "err\n",
    });
    expect((await shell(sandbox, "kill -TERM $$")).exitCode).toBe(143);
    expect((await shell(sandbox, "", { argv: ["no-such-tool"] })).exitCode).toBe(127);
    expect((await shell(sandbox, "head -c 3000000 /dev/zero")).stdout).toHaveLength(3_000_000);
  });

  test("get their arguments and variables as text", async () => {
    const text = "a 'b' $(c)\n--d";
    const sandbox = await sandboxWith({ kind, environment: { TEXT: text } });
    const argv = ["sh", "-c", 'printf "%s|%s" "$TEXT" "$0"', text];
    expect((await shell(sandbox, "", { argv })).stdout).toBe(`${text}|${text}`);
  });

  test("work in a writable mount", async () => {
    const source = scratch({ "sub/in": "text" });
    const sandbox = await sandboxWith({ kind, mounts: [{ source, target: "/build", writable: true }] });
    await shell(sandbox, "cp in out", { cwd: sandbox.pathOf("/build/sub") });
    expect(readFileSync(join(source, "sub/out"), "utf8")).toBe("text");
    expect(sandbox.pathOf("/buildings")).toBe("/buildings");
  });
});

describe("mounts", () => {
  test.each(["/usr/baguette", "/usr/local/slots/a", "/opt/x", "/lib/slot", "/tmp/x"])(
    "can be at %s",
    async (target) => {
      const sandbox = await sandboxWith({
        mounts: [{ source: scratch({ "bin/tool": "#!/bin/sh\necho ran" }), target }],
      });
      const script = `${target}/bin/tool | awk '{print}'; touch ${target}/new || echo read-only`;
      expect((await shell(sandbox, script)).stdout).toBe("ran\nread-only\n");
    },
  );

  test("can lie in a writable one, until a command puts a link in the way", async () => {
    const mounts = [
      { source: scratch({ file: "inner" }), target: "/build/a/b" },
      { source: scratch(), target: "/build", writable: true },
    ];
    const sandbox = await sandboxWith({ mounts });
    expect((await shell(sandbox, "cat /build/a/b/file; mv /build/a /build/c; ln -s c /build/a")).stdout).toBe(
      "inner",
    );
    await expect(shell(sandbox, "true")).rejects.toThrow(/has become a link/);
  });

  test.each([
    ["/usr", ""],
    ["/", "usr/"],
    ["/", ""],
  ])("merge dependencies at %s (files in '%s') with the base system", async (target, prefix) => {
    const first = scratch({ [`${prefix}bin/one`]: "#!/bin/sh\necho 1", [`${prefix}lib/new/file`]: "lib\n" });
    const second = scratch({
      [`${prefix}bin/two`]: "#!/bin/sh\necho 2",
      [`${prefix}bin/make`]: "#!/bin/sh\necho ours",
    });
    const sandbox = await sandboxWith({
      mounts: [first, second].map((source) => ({ source, target, merged: true })),
    });
    const { stdout } = await shell(
      sandbox,
      "one; two; make; cat /usr/lib/new/file; readlink -f /usr/bin/env",
    );
    expect(stdout).toBe("1\n2\nours\nlib\n/usr/bin/env\n");
  });

  test("merge without overlayfs", async () => {
    refuseMountsOf("overlay");
    const source = scratch({ "share/misc/added": "here\n" });
    const sandbox = await sandboxWith({ mounts: [{ source, target: "/usr", merged: true }] });
    const { stdout } = await shell(sandbox, "cat /usr/share/misc/added; ls /usr/share | wc -l");
    expect(stdout).toBe(`here\n${readdirSync("/usr/share").filter((name) => name[0] !== ".").length}\n`);
  });

  test("let no dependency replace /proc, /etc/passwd or a folder, or show the host through a link", async () => {
    const outside = scratch({ secret: "s" });
    const source = scratch({ "proc/fake": "", "etc/passwd": "fake", "etc/own.conf": "own\n" });
    for (const name of ["usr", "out"]) symlinkSync(outside, join(source, name));
    symlinkSync("loop", join(source, "loop"));
    const mounts = [source, scratch({ "loop/file": "" })].map((source) => ({
      source,
      target: "/",
      merged: true,
    }));
    const script =
      "cat /etc/own.conf; id -un; for f in /proc/fake /usr/secret /out/secret; do test ! -e $f; done";
    expect(await shell(await sandboxWith({ mounts }), script)).toMatchObject({
      exitCode: 0,
      stdout: "own\nbuilder\n",
    });
  });
});

describe("architectures", () => {
  const foreign = Object.entries({ ...KNOWN_TRIPLETS, riscv64: "riscv64-linux-gnu" })
    .filter(([name]) => name !== HOST_ARCHITECTURE)
    .map(([name, triplet]) => ({ name, triplet }));
  const uname =
    "#include <stdio.h>\n#include <sys/utsname.h>\nint main(void) { struct utsname u; uname(&u); puts(u.machine); }";

  test.each(foreign)("$name programs are compiled and run", async (architecture) => {
    const sandbox = await sandboxWith({
      architecture,
      environment: { SOURCE: uname },
      limits: { memoryBytes: 2 ** 29 },
    });
    expect(sandbox.emulationFault).toBeUndefined();
    const { stdout } = await shell(
      sandbox,
      `echo "$SOURCE" | ${architecture.triplet}-gcc -xc - -o /tmp/a; /tmp/a`,
    );
    expect(stdout).toContain(architecture.name);
  });

  test("an architecture with no qemu has a fault, and its host tools still run", async () => {
    const sandbox = await sandboxWith({ architecture: { name: "vax", triplet: "vax-linux-gnu" } });
    expect(sandbox.emulationFault).toMatch(/vax cannot run here.*install qemu-user-static/);
    expect((await shell(sandbox, "true")).exitCode).toBe(0);
  });

  test("without a private binfmt_misc, the fault says whether the host's entries serve", async () => {
    refuseMountsOf("binfmt_misc");
    const [architecture] = foreign;
    const sandbox = await sandboxWith({ architecture, environment: { SOURCE: uname } });
    const { exitCode } = await shell(
      sandbox,
      `echo "$SOURCE" | ${architecture.triplet}-gcc -xc - -o /tmp/a; /tmp/a`,
    );
    expect(sandbox.emulationFault === undefined).toBe(exitCode === 0);
  });

  test("a root filesystem takes the place of the host's, read-only", async () => {
    const root = scratch({ "usr/share/mark": "mine\n", "etc/shadow": "", "etc/os-release": "ID=own\n" });
    const libraries = execFileSync("ldd", ["/bin/sh", "/bin/cat"], { encoding: "utf8" }).match(
      /\/\S+(?= \()/g,
    );
    for (const file of ["/bin/sh", "/bin/cat", ...libraries])
      cpSync(file, join(root, file), { dereference: true });
    const architecture = { name: HOST_ARCHITECTURE, triplet: KNOWN_TRIPLETS[HOST_ARCHITECTURE], root };
    const mounts = [{ source: scratch({ file: "slot\n" }), target: "/usr/baguette" }];
    const script =
      "cat /usr/share/mark /etc/os-release /usr/baguette/file; echo /usr/* /etc/s*; echo >/usr/share/new";
    const { stdout, exitCode } = await shell(await sandboxWith({ architecture, mounts }), script);
    expect(stdout).toBe("mine\nID=own\nslot\n/usr/baguette /usr/share /etc/s*\n");
    expect(exitCode).not.toBe(0);
    expect(existsSync(join(root, "usr/share/new"))).toBe(false);
  });

  test("a root filesystem that cannot serve is named", async () => {
    const root = join(scratch(), "root");
    const architecture = { ...foreign[0], root };
    await expect(sandboxWith({ architecture })).rejects.toThrow(`${root} is not a folder`);
    mkdirSync(root);
    await expect(sandboxWith({ architecture })).rejects.toThrow(/give the root filesystem a \/bin\/sh/);
    await expect(sandboxWith({ architecture, kind: "none" })).rejects.toThrow(/sandbox: none/);
  });
});

describe("other systems", () => {
  test("a bubblewrap that cannot start is an error with a mend, never a command without a sandbox", async () => {
    replaceTool("bwrap", "echo 'bwrap: No permissions to create new namespace' >&2; exit 1");
    const error = await shell(await sandboxWith(), "true").catch((error) => error);
    expect(error).toBeInstanceOf(SandboxUnavailable);
    expect(error.message).toMatch(/No permissions to create new namespace.*allow user namespaces/);
    const spec = { kind: "bubblewrap", mounts: [], network: false, environment: {}, limits: DEFAULT_LIMITS };
    await expect(openSandbox(spec)).rejects.toThrow(error.message);
  });

  test("bubblewrap before 0.8 serves", async () => {
    replaceTool(
      "bwrap",
      `grep -qa disable-userns /dev/fd/4 && { echo 'bwrap: Unknown option --disable-userns' >&2; exit 1; }; exec $REAL "$@"`,
    );
    expect((await shell(await sandboxWith(), "hostname")).stdout).toBe("sandbox\n");
  });
});
