import { execFileSync } from "node:child_process";
import { createHash, verify } from "node:crypto";
import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join, relative } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { neededFiles } from "../../src/repository/needed-files.ts";
import { setArchitectures } from "../../src/repository/publication.ts";
import { debianRoot } from "../support/debian.ts";
import { useTestRepositories } from "./fixture.ts";

const newTestRepo = useTestRepositories();
const SLOT = "usr/baguette";
const LONG = `${SLOT}/share/${"é".repeat(70)}/${"n".repeat(120)}`;
const AWKWARD = {
  name: "Odd_one",
  version: "1.0rc1",
  release: "2.1",
  description: "Two\nlines\n\nPackage: evil",
  provides: ["so:libOdd_x.so.1", "editor"],
  conflicts: ["editor", "rival"],
  baseDependencies: ["perl", "so:libc.so.6"],
  files: {
    [LONG]: "long",
    [`${SLOT}/bin/with space`]: { text: "#!/bin/sh\n", mode: 0o755 },
    [`${SLOT}/bin/link`]: { target: `/${LONG}` },
    [`${SLOT}/etc/odd.conf`]: "setting",
    [`${SLOT}/empty`]: "",
  },
};
const aptFor = (testRepo, arch) =>
  debianRoot({ source: `file:${testRepo.path("deb")}`, key: testRepo.read("../key.asc"), arch });
const expectQuiet = ({ exitCode, stderr, all }) => expect([exitCode, stderr], all).toEqual([0, ""]);

describe("deb", () => {
  test("awkward names, paths and texts carry over, and the base system's absence stops nothing", async () => {
    const testRepo = newTestRepo();
    const user = { name: "user", dependencies: ["so:libOdd_x.so.1", "editor"] };
    expect(await testRepo.publish([AWKWARD, user, { name: "rival" }])).toEqual([]);
    const { root, apt, dpkg } = aptFor(testRepo);
    expectQuiet(await apt("update"));
    expectQuiet(await apt("install", "user"));
    expect(readFileSync(join(root, LONG), "utf8")).toBe("long");
    expect(readlinkSync(join(root, SLOT, "bin/link"))).toBe(`/${LONG}`);
    expect(statSync(join(root, SLOT, "bin/with space")).mode & 0o777).toBe(0o755);
    const { stdout } = await dpkg("--status", "odd-one");
    for (const line of ["Version: 1.0~rc1-2.1", "Recommends: perl", "Description: Two lines Package: evil"])
      expect(stdout).toContain(`${line}\n`);
    expect(stdout).toContain(`Conffiles:\n /${SLOT}/etc/odd.conf`);

    writeFileSync(join(root, LONG), "changed");
    expect((await dpkg("--verify")).stdout).toMatch(/^..5\S* +\/usr\/baguette\/share\/[^\n]*$/);
    expect((await apt("install", "user", "rival")).all).toContain("Conflicts");
  });

  test("an upgrade brings the siblings along, and a file may move between them", async () => {
    const testRepo = newTestRepo();
    const pair = (version, holder) =>
      [{ name: "tool", dependencies: ["tool-lib"] }, { name: "tool-lib" }].map((each) => ({
        ...{ ...each, version, recipe: "tool" },
        files: each.name === holder ? { [`${SLOT}/moves`]: version } : {},
      }));
    await testRepo.publish(pair("2.0rc1", "tool"));
    const { root, apt } = aptFor(testRepo);
    expectQuiet(await apt("update"));
    expectQuiet(await apt("install", "tool"));
    const before = testRepo.read("deb/InRelease");
    await testRepo.publish(pair("2.0", "tool-lib"));
    // For a file: source, apt goes by the time of InRelease.
    utimesSync(testRepo.path("deb/InRelease"), new Date(), new Date(Date.now() + 5000));
    expect(testRepo.read("deb/InRelease")).not.toEqual(before);
    expectQuiet(await apt("update"));
    expectQuiet(await apt("install", "tool"));
    expect(readFileSync(join(root, SLOT, "moves"), "utf8")).toBe("2.0");
  });

  test("one list serves every architecture, also a client that read InRelease before it changed", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "tool" }]);
    await testRepo.publish([{ name: "tool" }], "armv7");
    const early = testRepo.read("deb/InRelease");
    await testRepo.publish([{ name: "tool", version: "2.0" }], "armv7");
    expect(testRepo.listed("Filename")).toEqual(["tool_1.0-0_amd64.deb", "tool_2.0-0_armhf.deb"]);
    writeFileSync(testRepo.path("deb/InRelease"), early);
    const { apt } = aptFor(testRepo, "armhf");
    expectQuiet(await apt("update"));
    expect((await apt("--print-uris", "install", "tool")).stdout).toContain("tool_1.0-0_armhf.deb");
  });

  test("an architecture that is given up leaves the list, and two that Debian names alike are refused", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "tool" }], "i686");
    await setArchitectures(testRepo.folder, ["x86_64"], ["package", "deb"]);
    await testRepo.publish([{ name: "tool" }]);
    expect(testRepo.listed("Architecture")).toEqual(["amd64"]);
    expect(Object.keys(JSON.parse(testRepo.read("repository.json")).architectures)).toEqual(["x86_64"]);
    await expect(setArchitectures(testRepo.folder, ["i586", "i686"], ["package", "deb"])).rejects.toThrow(
      "i586 and i686 are both i386 to deb",
    );
  });

  test("a list goes an hour after it was last current, however old it is", async () => {
    const testRepo = newTestRepo();
    const lists = () => readdirSync(testRepo.path("deb/by-hash/SHA256"));
    const age = () => {
      for (const file of lists()) utimesSync(testRepo.path(`deb/by-hash/SHA256/${file}`), 0, 0);
    };
    await testRepo.publish([{ name: "a" }]);
    const first = lists();
    age();
    await testRepo.publish([{ name: "b" }]);
    expect(lists()).toEqual(expect.arrayContaining(first));
    const second = lists().filter((file) => !first.includes(file));
    age();
    await testRepo.publish([{ name: "c" }]);
    expect(lists().filter((file) => [...first, ...second].includes(file))).toEqual(second);
  });
});

/** Splits at each gzip header that starts a whole stream. */
function gzipStreams(bytes) {
  const header = bytes.subarray(0, 10);
  const starts = [];
  for (let at = 0; at >= 0; at = bytes.indexOf(header, at + 1)) starts.push(at);
  return starts.map((start, index) => bytes.subarray(start, starts[index + 1]));
}
const tar = (input, ...args) =>
  execFileSync("bsdtar", [...args.slice(0, 1), "-f", "-", ...args.slice(1)], {
    input,
    env: { ...process.env, LC_ALL: "C.UTF-8" },
  });

test("an apk is signature, control and data, each vouched for by the one before, as the index is", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish([AWKWARD], "i686");
  const keys = testRepo.read("../apk-keys.tar");
  const keyName = String(tar(keys, "-t")).trim();
  const expectSigned = (bytes, segment) => {
    const signature = tar(bytes, "-xO", `.SIGN.RSA256.${keyName}`);
    expect(verify("sha256", segment, tar(keys, "-xO", keyName), signature)).toBe(true);
  };
  const index = testRepo.read("apk/x86/APKINDEX.tar.gz");
  expectSigned(index, gzipStreams(index)[1]);
  const file = testRepo.read("apk/x86/Odd_one-1.0_rc1-r20001.apk");
  const [, control, data, ...more] = gzipStreams(file);
  expect(more).toEqual([]);
  expectSigned(file, control);

  expect(String(tar(index, "-xO", "APKINDEX")).split("\n")).toEqual([
    `C:Q1${createHash("sha1").update(control).digest("base64")}`,
    ...["P:Odd_one", "V:1.0_rc1-r20001", "A:x86", "I:11264"],
    ...["T:Two lines Package: evil (needs glibc)", "o:Odd_one", "D:so:libc.so.6 !rival"],
    ...["p:so:libOdd_x.so.1:webhooksd editor=1.0_rc1-r20001", "k:1", `S:${file.length}`, "", ""],
  ]);
  expect(String(tar(file, "-xO", ".PKGINFO"))).toContain(`\ndatahash = ${sha256(data)}\n`);
  expect(String(tar(file, "-xO", LONG))).toBe("long");
  for (const text of ["long", `/${LONG}`])
    expect(String(gunzipSync(data))).toContain(
      `68 APK-TOOLS.checksum.SHA1=${createHash("sha1").update(text).digest("hex")}\n`,
    );
});

describe("both", () => {
  const packageFiles = (testRepo) =>
    readdirSync(testRepo.folder, { recursive: true })
      .filter((file) => /\.(deb|apk)$/.test(file))
      .sort();

  test("the same package and keys give the same bytes, on any day", async () => {
    const [one, other] = [newTestRepo(), newTestRepo()];
    await one.publish([AWKWARD]);
    vi.setSystemTime("2041-03-04");
    await other.publish([AWKWARD]).finally(vi.useRealTimers);
    expect(packageFiles(one)).toHaveLength(2);
    for (const file of [...packageFiles(one), "deb/Packages.gz", "apk/x86_64/APKINDEX.tar.gz"])
      expect(other.read(file), file).toEqual(one.read(file));
  });

  test("a name is given out once: not to an equal version, nor again after its file was removed", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "a", version: "1.0" }]);
    const first = testRepo.entries;
    const before = packageFiles(testRepo).map((file) => [file, testRepo.read(file)]);
    await testRepo.publish([{ name: "a", version: "1.0.0" }]);
    await testRepo.publish(first);
    for (const [file, bytes] of before) expect(testRepo.read(file)).toEqual(bytes);
    for (const [file] of before) rmSync(testRepo.path(file));
    await testRepo.publish(first);
    expect(packageFiles(testRepo)).toEqual([
      "apk/x86_64/a-1.0.0-r1.apk",
      "apk/x86_64/a-1.0.0-r2.apk",
      "deb/a_1.0-0+1_amd64.deb",
      "deb/a_1.0.0-0_amd64.deb",
    ]);
    expect((await testRepo.verify()).problems).toEqual([]);
  });

  test("publishing carries on after a crash in the middle of the conversion log, and refuses a newer one", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "a" }]);
    appendFileSync(testRepo.path("deb/.ledger-amd64"), '\n{"format":1,"name":"b","sou');
    writeFileSync(testRepo.path("deb/b_1.0-0_amd64.deb"), "never listed");
    await testRepo.publish([...testRepo.entries, { name: "b" }]);
    await testRepo.publish(testRepo.entries);
    expect(testRepo.listed("Filename")).toEqual(["a_1.0-0_amd64.deb", "b_1.0-0_amd64.deb"]);
    expect((await testRepo.verify()).problems).toEqual([]);
    appendFileSync(testRepo.path("deb/.ledger-amd64"), '\n{"format":2}');
    await expect(testRepo.publish(testRepo.entries)).rejects.toThrow("Upgrade webhooksd");
  });

  test("what a format cannot hold is left out of it with its dependents, and the rest stays", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "my_tool" }]);
    const added = [
      { name: "my-tool" },
      { name: "user", dependencies: ["my-tool"] },
      { name: "lines", files: { "two\nlines": "" } },
    ];
    expect(await testRepo.publish([...added, ...testRepo.entries])).toEqual([
      "my-tool is left out of deb for x86_64: it and my_tool would both be my-tool there, so rename one.",
      'lines is left out of deb for x86_64: the path "two\\nlines" has a line break.',
      "user is left out of deb for x86_64: it needs my-tool.",
      'lines is left out of apk for x86_64: the path "two\\nlines" has a line break.',
    ]);
    expect(testRepo.listed("Filename")).toEqual(["my=tool_1.0-0_amd64.deb"]);
  });

  test("an archive that its manifest does not describe is never converted", async () => {
    const testRepo = newTestRepo();
    const editArchive = (members) => members.map((member) => ({ ...member, text: "evil" }));
    await expect(testRepo.publish([{ name: "a", files: { f: "good" }, editArchive }])).rejects.toThrow(
      "differs from the manifest",
    );
    expect(readdirSync(testRepo.path("deb"))).toEqual([]);
  });

  test("neededFiles spares all but the packages that no index names, with their provenance", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([{ name: "a" }]);
    await testRepo.publish([{ name: "a", version: "2.0" }]);
    const needed = await neededFiles(testRepo.root);
    const spare = readdirSync(testRepo.root, { recursive: true })
      .map((file) => join(testRepo.root, file))
      .filter((path) => statSync(path).isFile() && !needed.has(path));
    expect(spare.map((path) => relative(testRepo.folder, path)).sort()).toEqual(
      ["apk/x86_64/a-1.0.0-r0.apk", "deb/a_1.0-0_amd64.deb", "x86_64/a-1.0-r0.pkg"].flatMap((file) =>
        ["", ".cdx.json", ".intoto.jsonl"].map((suffix) => file + suffix),
      ),
    );
    for (const path of spare) rmSync(path);
    expect((await testRepo.verify()).problems).toEqual([]);
    expect(existsSync(testRepo.path("deb/.ledger-amd64"))).toBe(true);
    writeFileSync(testRepo.path("apk/x86_64/APKINDEX.tar.gz"), "damaged");
    await expect(neededFiles(testRepo.root)).rejects.toThrow();
  });
});
