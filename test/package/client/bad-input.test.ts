import { execFileSync } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  createReadStream,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { readManifest } from "../../../src/package/meta-file.ts";
import { signPackage } from "../../../src/repository/sign-package.ts";
import { freshKey, unsignedPackage } from "../../support/packages.ts";
import { scratch } from "../../support/scratch.ts";
import { filesIn, setUp, stateOf, tree } from "./fixture.ts";

const greet = { name: "greet", files: { "usr/greet": "hello", "usr/hi": { target: "greet" } } };
const edit = (path, change) => writeFileSync(path, change(readFileSync(path)));

async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

test("a repository may be a file: URL, or served with redirects and a password that is never shown", async () => {
  const { repo, run } = await setUp([{ ...greet, name: "g++" }]);
  const host = await serve(({ url, headers }, response) => {
    if (headers.authorization !== `Basic ${btoa("me:p@ss")}`) response.writeHead(401).end();
    else if (url.startsWith("/old/")) response.writeHead(302, { location: url.slice(4) }).end();
    else createReadStream(join(repo, decodeURIComponent(url))).pipe(response);
  });
  expect((await run("install g++", "--repo", `http://me:p%40ss@${host}/old/`)).exitCode).toBe(0);
  expect((await run("install g++ --reinstall", "--repo", pathToFileURL(repo).href)).stdout).toContain(
    "Reinstalled",
  );
  const { stderr } = await run("upgrade", "--repo", `http://me:wrong@${host}`);
  expect(stderr).toContain("the server answered 401");
  expect(stderr).not.toContain("wrong");
  expect((await run("upgrade", "--repo", `ftp://${host}`)).stderr).toContain("must be a folder, or");
});

test.each([
  ["index.spec.sig", "larger than the limit of 128 MiB"],
  [".pkg", "bytes that the index gives"],
])("an endless %s is cut off", async (ending, reason) => {
  const { root, repo, run } = await setUp([greet]);
  const flood = Array(200).fill(Buffer.alloc(2 ** 20));
  const host = await serve(({ url }, response) =>
    (url.endsWith(ending) ? Readable.from(flood) : createReadStream(join(repo, url))).pipe(response),
  );
  expect((await run("install greet", "--repo", `http://${host}`)).stderr).toContain(reason);
  expect(stateOf(root)).toEqual({});
});

test("a server that falls silent is given up on", async () => {
  const { run } = await setUp([greet]);
  const host = await serve(() => vi.advanceTimersByTime(60_000));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  expect((await run("install greet", "--repo", `http://${host}`)).stderr).toContain(
    "sent nothing for 60 seconds",
  );
});

test.each([
  ["a byte-order mark and CRLF", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["stray white space", (text) => `\n  ${text.trim().replace("\n", " \n\n  ")}`],
])("a key saved with %s is the same key", async (_, save) => {
  const { repo, run } = await setUp([greet]);
  edit(join(repo, "key.pub"), (bytes) => save(bytes.toString()));
  expect((await run("search greet")).exitCode).toBe(0);
});

test.each([
  ["another key", ({ repo }) => edit(join(repo, "key.pub"), () => freshKey().publicKeyFile), "another key"],
  [
    "a change",
    ({ archFolder }) => edit(join(archFolder, "index.spec.sig"), (bytes) => `${bytes}\n`),
    "bad signature",
  ],
  ["another architecture", ({ republish }) => republish({ arch: "mips" }), "is for mips"],
  [
    "no file",
    ({ archFolder }) => rmSync(archFolder, { recursive: true }),
    "there is no such file. --repo is the folder",
  ],
])("an index with %s is refused before the root is made", async (_, damage, reason) => {
  const fixture = await setUp([greet]);
  await damage(fixture);
  expect(await fixture.run("install greet")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining(reason),
  });
  expect(existsSync(fixture.root)).toBe(false);
});

test("an older index is refused, from any mirror, also when the newer one changed nothing", async () => {
  const { folder, root, repo, run, republish, key } = await setUp([greet]);
  await run("install greet");
  cpSync(repo, join(folder, "stale"), { recursive: true });
  await republish({ serial: 10 });
  await run("upgrade");
  await (await setUp([{ name: "b" }], { repository: "other", root, key })).run("install b");
  for (const line of ["install greet", "upgrade", "search greet"]) {
    expect((await run(line, "--repo", join(folder, "stale"))).stderr).toContain("its serial is 1, not 10");
  }
  expect((await run("list")).stdout).toContain("b 1.0-r0");
});

test("an index that should have been renewed draws a warning, and is still used", async () => {
  const { run } = await setUp([greet], { date: "2021-03-01T00:00:00Z", staleAfter: "2021-03-15T00:00:00Z" });
  expect(await run("install greet")).toMatchObject({
    exitCode: 0,
    stderr: expect.stringMatching(/signed on 2021-03-01, \d+ days ago.*mirror is frozen/),
  });
});

const padding = execFileSync("xz", ["-0"], { input: Buffer.alloc(2 ** 22) });
const listing = (change) => async (fixture) => {
  const [sound, entry] = fixture.index.packages;
  await fixture.republish({ packages: [sound, { ...entry, ...(await change(fixture, entry)) }] });
};
const signedAgain = (change, options) =>
  listing(async ({ archFolder, key }) => {
    const unsigned = await unsignedPackage(scratch(), greet);
    change(unsigned);
    return signPackage(unsigned, { key, folder: archFolder, ...options });
  });
const withArchive = (change) =>
  signedAgain(({ meta, archivePath }) => {
    edit(archivePath, change);
    meta.archiveSha256 = sha256(readFileSync(archivePath));
  });
const published = (fields) => (fixture) => fixture.publish([{ name: "sound" }, { ...greet, ...fields }]);
const member = (name, fields) =>
  published({
    editArchive: (members) => members.map((each) => (each.name === name ? { ...each, ...fields } : each)),
  });
const extra = (name) => (fixture) =>
  published({ editArchive: (members) => [...members, { name: name(fixture), text: "x" }] })(fixture);

test.each([
  [
    "changed bytes",
    ({ archFolder }) => edit(join(archFolder, "greet-1.0-r0.pkg"), (bytes) => bytes.reverse()),
    "sha256 hash",
  ],
  ["another key's signature", signedAgain(() => {}, { key: freshKey() }), "signed with another key"],
  [
    "other metadata than the index",
    listing(() => ({ version: "2" })),
    "not the package that the index describes",
  ],
  ["a size past the limit", listing(() => ({ size: 2 ** 40 })), "limit of 16 GiB"],
  ["an archive that is not xz", withArchive(() => "<html>".repeat(9)), "File format not recognized"],
  ["an archive cut short", withArchive((bytes) => bytes.subarray(0, -8)), "Unexpected end of input"],
  [
    "endless padding",
    withArchive((bytes) => Buffer.concat([bytes, padding])),
    "larger than its manifest says",
  ],
  ["other contents", member("usr/greet", { text: "jello" }), "differs from the manifest"],
  ["a longer file", member("usr/greet", { text: "hello".repeat(99) }), "differs from the manifest"],
  ["another mode", member("usr/greet", { mode: 0o4755 }), "differs from the manifest"],
  ["another link target", member("usr/hi", { linkname: "../.." }), "differs from the manifest"],
  ["a hard link", member("usr/hi", { type: "link" }), "differs from the manifest"],
  ["a missing file", published({ editArchive: (members) => members.slice(0, -1) }), 'lacks "usr/hi"'],
  ["an entry twice", extra(() => "usr/greet"), "beyond what the manifest lists"],
  ["an entry with ..", extra(() => "../escaped"), "beyond what the manifest lists"],
  ["an absolute entry", extra(({ folder }) => join(folder, "escaped")), "beyond what the manifest lists"],
  [
    "a path through its own link",
    published({ files: { "up/escaped": "x", up: { target: ".." } } }),
    "both a link",
  ],
  ["a file among the records", published({ files: { "var/lib/package/world": "x" } }), "records alone"],
  ["a link over the records", published({ files: { var: { target: ".." } } }), "/var would be both"],
  ["a slot with ..", published({ slot: "/../../../../.." }), "not a plain absolute path"],
  [
    "a manifest past the limit",
    published({ editManifest: (entries) => entries.map((each) => ({ ...each, size: 2 ** 40 })) }),
    "limit of 64 GiB",
  ],
])("a package with %s is refused, and so is all that came with it", async (_, damage, reason) => {
  const fixture = await setUp([{ name: "sound", files: { sound: "" } }, greet]);
  await damage(fixture);
  const { exitCode, stderr } = await fixture.run("install sound greet");
  expect(stderr).toContain(reason);
  expect(exitCode).not.toBe(0);
  expect(stateOf(fixture.root)).toEqual({});
  expect(existsSync(join(fixture.folder, "escaped"))).toBe(false);
});

test("a signed manifest with a path out of the root is not read", () => {
  for (const path of ["../x", "/x", "a/../../x", "a//b"]) {
    expect(() => readManifest(Buffer.from(`format: 1\n%directory ${path}\n\tmode: 0755\n`), "f")).toThrow(
      "relative",
    );
  }
});

test("nothing is written, read or removed through a link in the root", async () => {
  const outside = scratch({ "lib/x": "outside" });
  const before = tree(outside);
  const { root, run, offline } = await setUp([
    { name: "door", files: { door: { target: outside } } },
    { name: "guest", files: { "door/new": "x" } },
    { name: "a", files: { "usr/lib/x": "outside" } },
  ]);
  await run("install door a");
  expect((await run("install guest")).stderr).toContain(
    "/door would be both a link of door and a folder of guest",
  );
  rmSync(join(root, "usr"), { recursive: true });
  symlinkSync(outside, join(root, "usr"));
  expect((await offline("verify")).stdout).toContain("/usr/lib/x is missing");
  expect((await run("install a --reinstall")).stderr).toContain("nothing is installed through links");
  await offline("remove a door");
  expect(filesIn(root)).toEqual({ usr: `-> ${outside}` });

  const linked = join(scratch(), "root");
  mkdirSync(linked);
  symlinkSync(outside, join(linked, "var"));
  expect((await run("install a", "--root", linked)).stderr).toContain("var is a link or a file");
  expect(tree(outside)).toEqual(before);
});
