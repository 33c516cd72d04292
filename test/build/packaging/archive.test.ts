import { execFileSync } from "node:child_process";
import {
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { HostFault } from "../../../src/build/fault.ts";
import { archivePackages, splitPackages } from "../../../src/build/packaging/index.ts";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { packageMetaSchema } from "../../../src/package/meta.ts";
import { KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { scratch } from "../../support/scratch.ts";
import { archived, SLOT, staged } from "./staged.ts";

afterEach(() => vi.unstubAllEnvs());

const tar = (...args) =>
  execFileSync("tar", args, {
    encoding: "utf8",
    env: { PATH: process.env.PATH, TZ: "UTC", LC_ALL: "C.UTF-8" },
  });

test("the manifest describes what tar unpacks", async () => {
  const long = "n".repeat(120);
  const job = await staged(`
    put bin/b "share/é ü" share/${long}/${long}/${long} secret; ln bin/b bin/a; : >empty; seq 200000 >large
    link ../share/${long}/${long} bin/long; mkdir -m 1777 spool; chmod 755 bin/a; chmod 600 secret`);
  const [{ meta, archivePath }] = (await archived(job)).packages;
  expect(packageMetaSchema.parse(meta)).toEqual(meta);
  expect(meta.archiveSha256).toBe(sha256(readFileSync(archivePath)));

  const paths = meta.manifest.map(({ path }) => path);
  expect(paths).toEqual(paths.toSorted());
  expect(paths.slice(0, 4)).toEqual(["usr", "usr/baguette", "usr/baguette/bin", "usr/baguette/bin/a"]);
  expect(
    tar("-tf", archivePath)
      .trim()
      .split("\n")
      .map((name) => name.replace(/\/$/, "")),
  ).toEqual(paths);
  for (const line of tar("--numeric-owner", "--full-time", "-tvf", archivePath).trim().split("\n")) {
    expect(line).toMatch(/^[-dl]\S+ 0\/0 +\d+ 2023-11-14 22:13:20 /);
  }
  const root = scratch();
  tar("-xpf", archivePath, "-C", root);
  const unpacked = paths.map((path) => {
    const file = join(root, path);
    const stats = lstatSync(file);
    const common = { path, mode: stats.mode & 0o7777 };
    if (stats.isSymbolicLink()) return { type: "link", ...common, target: readlinkSync(file) };
    if (stats.isDirectory()) return { type: "directory", ...common };
    return { type: "file", ...common, size: stats.size, sha256: sha256(readFileSync(file)) };
  });
  expect(meta.manifest).toEqual(unpacked);
  const modeOf = (name) => meta.manifest.find(({ path }) => path.endsWith(name)).mode;
  expect(["secret", "spool", "bin/b"].map(modeOf)).toEqual([0o600, 0o1777, 0o755]);
  expect(readFileSync(join(root, SLOT, "large"), "utf8")).toMatch(/^1\n2\n.*\n200000\n$/s);
});

test("an empty package is an empty archive, and a file that no one may read keeps its mode", async () => {
  const { packages } = await archived(await staged("put share/doc/a; chmod 0 share/doc/a"));
  expect(packages[0].meta.manifest).toEqual([]);
  expect(tar("-tf", packages[0].archivePath)).toBe("");
  expect(tar("-tvf", packages[1].archivePath)).toMatch(/^---------- .*doc\/a$/m);
});

test("the bytes depend on no clock, zone, umask, order of writing or xz setting", async () => {
  const first = await archived(await staged("put a b/c B"));
  vi.stubEnv("TZ", "Asia/Tokyo");
  vi.stubEnv("XZ_OPT", "--block-size=512");
  const script = "umask 002; chmod 2700 $PKG/usr .; put B b/c a; touch -d 2001-01-01 a b";
  const second = await archived(await staged(script));
  expect(second.packages[0].meta).toEqual(first.packages[0].meta);
});

test("a large package has the same bytes on one core", async () => {
  const job = await staged("truncate -s 17M large");
  const first = await archived(job);
  const xz = execFileSync("sh", ["-c", "command -v xz"], { encoding: "utf8" }).trim();
  const pinned = `#!/bin/sh\nexec taskset -c "$(taskset -cp $$ | sed 's/.*[ ,-]//')" ${xz} "$@"\n`;
  vi.stubEnv("PATH", `${scratch({ xz: pinned })}:${process.env.PATH}`);
  expect((await archived(job)).packages[0].meta).toEqual(first.packages[0].meta);
});

describe("packing fails, and does not hang,", () => {
  const prepared = async () => {
    const job = await staged("head -c 1M /dev/urandom >a");
    const split = await splitPackages(job);
    return { job, pack: (keys) => archivePackages({ ...job, ...keys }, split).catch((error) => error) };
  };

  test("when a file has become a link or has changed size", async () => {
    const { job, pack } = await prepared();
    const file = join(job.stagingFolder, SLOT, "a");
    writeFileSync(file, "short");
    expect((await pack()).message).toContain(`${SLOT}/a changed after the install phase`);
    rmSync(file);
    symlinkSync(join(scratch({ other: "x".repeat(2 ** 20) }), "other"), file);
    expect((await pack()).message).toContain(`${SLOT}/a changed after the install phase`);
  });

  test("when xz is missing or dies", async () => {
    const { pack } = await prepared();
    vi.stubEnv("PATH", scratch());
    expect(await pack()).toEqual(new HostFault("xz is not installed. Install it (xz-utils on Debian)."));
    vi.stubEnv("PATH", scratch({ xz: "#!/bin/sh\necho no memory >&2; exit 1\n" }));
    expect(await pack()).toEqual(new HostFault("xz could not compress a package: no memory"));
    vi.stubEnv("PATH", scratch({ xz: "#!/bin/sh\nkill -9 $$\n" }));
    expect(await pack()).toEqual(new HostFault("xz could not compress a package: exit status 137"));
  });

  test("when the disk is full", async () => {
    const { job, pack } = await prepared();
    const archive = join(job.outputFolder, "demo/files.tar.xz");
    mkdirSync(dirname(archive), { recursive: true });
    symlinkSync("/dev/full", archive);
    expect(await pack()).toMatchObject({ code: "ENOSPC" });
  });

  test("when the build is cancelled", async () => {
    const { pack } = await prepared();
    const reason = new Error("cancelled");
    expect(await pack({ signal: AbortSignal.abort(reason) })).toBe(reason);
  });
});

test.each(Object.keys(KNOWN_TRIPLETS))(
  "every import is among the exports that satisfy it, on %s",
  async (arch) => {
    const { linkage } = await archived(
      await staged(
        `code='int counter; int add(void) { return 1; } int old(void) { return 0; }'
       echo 'V1 { local: old; }; V2 { global: add; } V1;' >$BUILD/map
       compile $BUILD/plain.so "$code" -shared -fPIC -Wl,-soname,liba.so.1
       compile lib/liba.so.1 "$code"'__asm__(".symver old,gone@V1");' -shared -fPIC -Wl,-soname,liba.so.1,--version-script,$BUILD/map
       code='extern int counter; int add(void); __attribute__((weak)) int maybe(void);
             int main(void) { return add() + counter + maybe(); }'
       compile bin/old "$code" -fno-pie -no-pie $BUILD/plain.so
       compile bin/new "$code" -fno-pie -no-pie lib/liba.so.1
       library lib/a/plugin.so ""`,
        { arch },
      ),
    );
    expect(linkage.exports).toEqual({ "liba.so.1": ["add", "add@V2", "counter", "gone@V1"] });
    expect(linkage.imports.filter((name) => !name.includes("GLIBC"))).toEqual(["add", "add@V2", "counter"]);
    expect(linkage.hasStaticExecutable).toBe(false);
  },
);

test("a static program is noted", async () => {
  const { linkage } = await archived(await staged("program bin/a -static"));
  expect(linkage).toEqual({ exports: {}, imports: [], hasStaticExecutable: true });
});
