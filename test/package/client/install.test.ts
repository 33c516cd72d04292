import {
  appendFileSync,
  chmodSync,
  existsSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { filesIn, libz, pigz, setUp, stateOf } from "./fixture.ts";

const zipping = [libz("1.3", "libz.so.1"), pigz("libz.so.1")];

test("install brings dependencies by name, provided name and soname, and shows those of the base", async () => {
  const { root, run, installed } = await setUp([
    ...zipping,
    { name: "backup", dependencies: ["pigz", "shell"] },
    { name: "dash", provides: ["shell"], files: { "bin/sh": { target: "dash" }, "bin/dash": "dash" } },
    { name: "unrelated" },
  ]);
  const { stdout, exitCode } = await run("install backup");
  expect(exitCode).toBe(0);
  expect(stdout).toContain("Needed from the base system: so:libc.so.6");
  expect(await installed()).toEqual(["backup 1.0-r0", "dash 1.0-r0", "pigz 1.0-r0", "zlib-lib 1.3-r0"]);
  expect(filesIn(root)).toEqual({
    bin: "755/",
    "bin/dash": "644 dash",
    "bin/sh": "-> dash",
    usr: "755/",
    "usr/bin": "755/",
    "usr/bin/pigz": "755 pigz with libz.so.1",
    "usr/lib": "755/",
    "usr/lib/libz.so.1": "644 zlib 1.3",
  });
  for (const record of ["world", "installed", "pigz/usr/baguette/manifest", "pigz/usr/baguette/meta.spec"]) {
    expect(readFileSync(join(root, "var/lib/package", record), "utf8")).toMatch(/^format: 1\n.*pigz/s);
  }
  expect((await run("install backup")).stdout).toBe("backup 1.0-r0 is already installed in /usr/baguette.\n");
});

test("odd names, modes and packages named like the records survive a round trip", async () => {
  const long = `usr/${"long ".repeat(40)}/#grüße %{x}\n"`;
  const files = {
    [long]: "",
    tmp: { mode: 0o1777 },
    "usr/su": { text: "su", mode: 0o4755 },
    l: { target: long },
  };
  const { root, run, offline } = await setUp([{ name: "world", files }, { name: "installed" }], {
    slot: "/",
  });
  const umask = process.umask(0o077);
  await run("install world installed").finally(() => process.umask(umask));
  expect(filesIn(root)).toMatchObject({ [long]: "644 ", tmp: "1777/", usr: "755/", "usr/su": "4755 su" });
  expect((await offline("verify")).stdout).toBe("0 problems in 2 packages.\n");
  await offline("remove world installed");
  expect(Object.keys(stateOf(root))).toEqual(["var/lib/package/installed"]);
});

test("of several providers, one that is needed anyway or does not conflict is chosen", async () => {
  const { run, installed } = await setUp([
    { name: "script", dependencies: ["shell", "mailer", "zsh"] },
    { name: "bash", provides: ["shell"] },
    { name: "zsh", provides: ["shell"] },
    { name: "exim", provides: ["mailer"], conflicts: ["zsh"] },
    { name: "postfix", provides: ["mailer"], conflicts: ["mailer"], dependencies: ["script"] },
  ]);
  expect((await run("install shell")).stderr).toMatch(/provided by bash .* and zsh/);
  await run("install script");
  expect(await installed()).toEqual(["postfix 1.0-r0", "script 1.0-r0", "zsh 1.0-r0"]);
});

test.each([
  [
    "a conflict that it declares",
    { conflicts: ["editor"] },
    "b 1.0-r0 conflicts with a 1.0-r0, which is installed",
  ],
  ["a conflict that the other declares", { provides: ["rival"] }, "conflicts with a"],
  [
    "a file of another package",
    { files: { "usr/a": "b" } },
    "/usr/a would be both a file of a and a file of b",
  ],
  [
    "a file where another has a folder",
    { files: { usr: "b" } },
    "/usr would be both a folder of a and a file of b",
  ],
  [
    "a file of the user's",
    { files: { "home/notes": "b" } },
    "notes is in the way of b: no package put it there",
  ],
  ["a dependency that nothing provides", { dependencies: ["c", "so:libgone.so.1"] }, "needs so:libgone.so.1"],
])("a package with %s is refused", async (_, fields, reason) => {
  const { root, run } = await setUp([
    { name: "a", provides: ["editor"], conflicts: ["rival"], files: { "usr/a": "a" } },
    { name: "b", ...fields },
    { name: "c", files: { c: "c" } },
  ]);
  await run("install a");
  const before = stateOf(writeFiles(root, { "home/notes": "mine" }));
  const { stdout, stderr, exitCode } = await run("install c b --json");
  expect([exitCode, stderr, JSON.parse(stdout).refused]).toEqual([
    1,
    ...Array(2).fill(expect.stringContaining(reason)),
  ]);
  expect(stateOf(root)).toEqual(before);
});

test("one package lives in two slots, each with its own dependencies", async () => {
  const inSlot = (slot) => zipping.map((each) => ({ ...each, files: { [`${slot}/${each.name}`]: slot } }));
  const first = await setUp(inSlot("usr/a"), { slot: "/usr/a", serial: 8 });
  const second = await setUp(inSlot("usr/b"), { slot: "/usr/b", root: first.root, key: first.key });
  await first.run("install pigz");
  await second.run("install pigz");
  expect(await first.installed()).toHaveLength(4);
  expect((await first.run("upgrade")).stdout).toBe("Nothing to do.\n");
  expect((await first.offline("remove pigz")).stderr).toContain("/usr/a and /usr/b. Choose with --slot");
  expect((await first.offline("remove zlib-lib --slot /usr/a")).exitCode).toBe(1);
  await first.offline("remove pigz zlib-lib --slot /usr/a/");
  expect(Object.keys(filesIn(first.root)).sort()).toEqual(["usr", "usr/b", "usr/b/pigz", "usr/b/zlib-lib"]);
});

test("a dependency with a prefix of its own is found, and guarded, in that slot", async () => {
  const { run, offline } = await setUp([libz("1.3", "libz.so.1", { slot: "/opt/z" }), pigz("libz.so.1")]);
  expect((await run("install pigz")).stdout).toContain("Installed zlib-lib 1.3-r0 in /opt/z");
  expect((await offline("remove zlib-lib")).exitCode).toBe(1);
});

test("remove keeps what is needed, the user's files and other packages' empty folders", async () => {
  const { root, run, offline } = await setUp([...zipping, { name: "base", files: { "usr/bin": {} } }]);
  await run("install pigz base");
  writeFiles(root, { "usr/lib/mine": "mine" });
  expect(await offline("remove zlib-lib")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("pigz 1.0-r0 needs so:libz.so.1. Remove pigz too"),
  });
  expect((await offline("remove pgiz")).stderr).toBe("pgiz is not installed: did you mean pigz?");
  await offline("remove zlib-lib pigz");
  expect(Object.keys(filesIn(root)).sort()).toEqual(["usr", "usr/bin", "usr/lib", "usr/lib/mine"]);
  expect(existsSync(join(root, "var/lib/package/pigz"))).toBe(false);
});

test("verify names each difference, and a reinstall mends them", async () => {
  const files = { changed: "abc", gone: "x", link: { target: "gone" }, mode: "x", swapped: "x", whole: "x" };
  const { root, run, offline } = await setUp([{ name: "a", files }]);
  expect((await offline("verify")).stderr).toContain("There is no folder");
  await run("install a");
  writeFileSync(join(root, "changed"), "abd");
  chmodSync(join(root, "mode"), 0o666);
  rmSync(join(root, "gone"));
  for (const name of ["link", "swapped"]) {
    rmSync(join(root, name));
    symlinkSync("whole", join(root, name));
  }
  const { stdout, exitCode } = await offline("verify --json");
  expect(exitCode).toBe(1);
  expect(JSON.parse(stdout).problems.map(({ path, problem }) => `${path} ${problem}`)).toEqual([
    "/changed has other contents",
    "/gone is missing",
    "/link points to whole, not gone",
    "/mode has mode 0666, not 0644",
    "/swapped is not a file",
  ]);
  await run("install a --reinstall");
  expect((await offline("verify")).exitCode).toBe(0);
});

test("search and info use the repository, or else the index last seen", async () => {
  const { root, run, offline } = await setUp([...zipping, { name: "odd", description: "a\u001b[2J\nb" }]);
  expect((await run("search GZIP parallel")).stdout).toBe("pigz 1.0-r0  /usr/baguette  Parallel gzip\n");
  expect((await run("search odd")).stdout).toContain("a [2J b\n");
  expect(existsSync(root)).toBe(false);
  expect((await offline("search gzip")).stderr).toContain("Give --repo and --key");
  await run("install zlib-lib");
  expect(JSON.parse((await offline("search libz.so --json")).stdout)).toMatchObject([{ name: "zlib-lib" }]);
  expect(JSON.parse((await offline("info zlib-lib pigz --json")).stdout)).toMatchObject([
    { name: "zlib-lib", installed: true },
    { name: "pigz", installed: false },
  ]);
  expect((await run("info pigz")).stdout).toContain("  from the base system: so:libc.so.6\n");
});

test("a root keeps to one architecture", async () => {
  const arm = await setUp(zipping, { arch: "riscv64" });
  await arm.run("install zlib-lib --arch riscv64");
  expect((await arm.run("install pigz")).exitCode).toBe(0);
  expect((await arm.run("install pigz --arch armv7")).stderr).toContain("holds packages for riscv64");
});

test("records that are damaged or of a newer format are refused", async () => {
  const { root, run, offline } = await setUp(zipping);
  await run("install pigz");
  const path = join(root, "var/lib/package/installed");
  appendFileSync(path, "\n%package half\n");
  expect((await offline("list")).stderr).toContain("installed is not valid");
  writeFileSync(path, "format: 3\n");
  expect((await offline("list")).stderr).toContain("Upgrade webhooksd");
  writeFileSync(join(root, "var/lib/package/.committed"), '{"format": 3}');
  expect((await offline("list")).stderr).toContain(".committed has format 3");
});
