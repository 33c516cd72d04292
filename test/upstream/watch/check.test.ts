import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { checkUpstream } from "../../../src/upstream/watch/check.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";
import { upstream } from "../../support/upstream.ts";
import { recipeOf } from "./recipe.ts";

const check = (recipe, more = {}) =>
  checkUpstream({
    recipe,
    auto: true,
    recipeFolder: scratch({ latest: "2.0\n", "lib.sh": "die() { kill $$; }\n" }),
    sandbox: "bubblewrap",
    timeoutMs: 60_000,
    signal: new AbortController().signal,
    ...more,
  });
const withBlock = (script) => recipeOf("1.0", "latest", `@watch\n\t${script}`);
const page = (...names) => names.map((name) => `<a href="${name}">${name}</a> 9.9M\n`).join("");
const outdated = (version) => ({ state: "outdated", upstream: version });
const error = (reason) => ({ state: "error", upstream: null, reason: expect.stringContaining(reason) });
const status = (code) => (response) => response.writeHead(code).end();

test.each([
  ["cat latest", 60_000, outdated("2.0")],
  ["echo 2.0; echo refused >&2; false", 60_000, error("@watch ended with status 1: refused")],
  ["echo 2.0; echo | kill $$; echo 3.0", 60_000, error("@watch ended with status 143")],
  [". ./lib.sh; echo | die; echo 3.0", 60_000, error("@watch ended with status 143")],
  ['cat "$(dirname "$0")/latest"', 60_000, outdated("2.0")],
  ["cat gone | sort", 60_000, error("printed nothing: check the block and its filters. It said: cat: gone")],
  ["echo 'no http://me:word@p.invalid/a?token=t' >&2; false", 60_000, error("no http://p.invalid/a?...")],
  ["yes", 60_000, error("@watch printed more than 4 MiB.")],
  ["sleep 600", 300, error("@watch ran past watch-timeout (0.3 s).")],
])("the block '%s'", async (script, timeoutMs, verdict) => {
  expect(await check(withBlock(script), { timeoutMs })).toMatchObject(verdict);
});

test("a block does not see what is hidden", async () => {
  const recipeFolder = scratch({ latest: "2.0\n", "data/latest": "3.0\n" });
  const hidden = [join(recipeFolder, "data")];
  const recipe = withBlock("cat latest; cat data/latest || true");
  expect(await check(recipe, { recipeFolder, hidden })).toMatchObject(outdated("2.0"));
});

test("an aborted check rejects, and gives no verdict", async () => {
  const controller = new AbortController();
  const site = await upstream({ "": () => controller.abort(new Error("stopped")) });
  const recipe = recipeOf("1.0", site.url("foo-%{version}.tgz"));
  await expect(check(recipe, { signal: controller.signal })).rejects.toThrow("stopped");
});

const SERIES = {
  "": page("../", "1.2/", "1.9/", "1.10/", "1.11/", "old/"),
  "1.2/": page("foo-1.2.3.tar.gz", "foo-1.2.4.tar.gz"),
  "1.9/": page("foo-1.9.0.tar.gz"),
  "1.10/": page("foo-1.10.1.tar.gz"),
  "1.11/": page("foo-1.11.0-rc1.tar.gz"),
};
const FLAT = "foo-%{version}.tar.gz";
const IN_SERIES = `1.2/${FLAT}`;

test.each([
  ["HTML", FLAT, { "": page("foo-1.10.tar.xz", "libfoo-2.0.tar.gz", "foo-docs-3.tar.gz") }, outdated("1.10")],
  ["plain text", FLAT, { "": "foo-1.2.3.tar.gz\nfoo-1.3-rc1.tar.gz\n" }, { state: "current" }],
  ["escaped links", FLAT, { "": '<p data-all="[&quot;/foo-1.3.tar.gz&quot;]">' }, outdated("1.3")],
  ["renamed files", FLAT, { "": page("foo-1.2.3.tar.gz", "Foo_v1.3.zip") }, outdated("1.3")],
  [
    "renamed folders",
    IN_SERIES,
    { ...SERIES, "": page("1.2/", "v1.3.x/", "bar-1.9/"), "v1.3.x/": page("foo-1.3.1.tar.gz") },
    outdated("1.3.1"),
  ],
  [
    "another name in a newer folder",
    `%{version}/${FLAT}`,
    { "": page("1.2.3/", "2.5/"), "1.2.3/": page("foo-1.2.3.tar.gz"), "2.5/": page("bar-2.5.tar.gz") },
    error('There may be a newer release: "bar-2.5.tar.gz"'),
  ],
  ["no such file", FLAT, { "": page("index.html") }, error("is named like the recipe's source")],
  ["a refusal", FLAT, { "": status(403) }, error("403")],
  ["folders of series", IN_SERIES, SERIES, outdated("1.10.1")],
  ["one series", IN_SERIES, SERIES, outdated("1.2.4"), "watch-include: ^1\\.2\\."],
  ["filters that leave nothing", IN_SERIES, SERIES, error("filters leave none"), "watch-include: ^7"],
  ["a series that is gone", IN_SERIES, { ...SERIES, "1.10/": undefined }, outdated("1.9.0")],
  ["a series that is down", IN_SERIES, { ...SERIES, "1.10/": status(503) }, error("503")],
  ["a newer series that is closed", IN_SERIES, { ...SERIES, "1.10/": status(403) }, error("403")],
  [
    "a series with no listing above it",
    IN_SERIES,
    { ...SERIES, "": undefined },
    { upstream: "1.2.4", reason: expect.stringContaining("Only the folder 1.2 was seen") },
  ],
  [
    "folders of releases",
    `v%{version}/${FLAT}`,
    {
      "": page("v1.2.3/", "v1.3.0/", "v1.4.0/"),
      "v1.4.0/": page("README"),
      "v1.3.0/": page("foo-1.3.0.tar.gz"),
    },
    outdated("1.3.0"),
  ],
  [
    "folders of releases that have no listing",
    "%{version}/src/source.tgz",
    { "": page("1.2.3/", "1.3/", "1.4/"), "1.3/src/source.tgz": "" },
    outdated("1.3"),
  ],
  ["no listing of releases", `%{version}/${FLAT}`, { "1.2.3/": page("foo-1.2.3.tar.gz") }, error("404")],
  ["links into folders", `%{version}/${FLAT}`, { "": page("/1.3/foo-1.3.tar.gz") }, outdated("1.3")],
  [
    "a forge's path",
    `pub/foo/archive/${FLAT}`,
    { "pub/foo/archive/": page("foo-1.3.tar.gz"), "pub/foo.git/info/refs": "", "pub/foo.git/HEAD": "" },
    outdated("1.3"),
  ],
])("a site with %s", async (_, path, files, verdict, more = "") => {
  const site = await upstream(files);
  expect(await check(recipeOf("1.2.3", site.url(path), more))).toMatchObject(verdict);
});

test.each([
  [FLAT, ""],
  ["o/r.git/-/archive/v%{version}/r.tar.gz", "o/r.git/info/refs"],
])("a password in the URL of %s is sent, and never shown", async (path, asked) => {
  const sent = [];
  const site = await upstream({
    [asked]: (response, { request }) => {
      sent.push(request.headers.authorization);
      response.writeHead(500).end();
    },
  });
  const verdict = await check(recipeOf("1.0", site.url(path).replace("//", "//me:sesame@")));
  expect(sent).toEqual([`Basic ${btoa("me:sesame")}`]);
  expect(verdict).toMatchObject(error("500"));
  expect(verdict.reason).not.toContain("sesame");
});

test("tags are read from the repository behind a source", async () => {
  const repository = recipeRepository(scratch());
  repository.commit({ README: "" });
  for (const tag of [
    "v1.2.3",
    "v1.10.0",
    "v2.0.0-rc1",
    "v3.0-docs",
    "cli/v1.4.0",
    "9.0",
    "gui/v1.2.3",
    "gui@1.3.0",
  ])
    repository.git("tag", "--annotate", "-m", tag, tag);
  repository.git("update-server-info");
  const file = (name) => readFileSync(join(repository.folder, ".git", name));
  const site = await upstream({ "o/r.git/info/refs": file("info/refs"), "o/r.git/HEAD": file("HEAD") });
  const verdictFor = (source) => check(recipeOf("1.2.3", source));

  expect(await verdictFor(site.url("o/r/archive/v%{version}.tar.gz"))).toMatchObject(outdated("1.10.0"));
  expect(await verdictFor(`git+${site.url("o/r.git")}#cli/v%{version}`)).toMatchObject(outdated("1.4.0"));
  expect(await verdictFor(`git+${site.url("o/r.git")}#gui/v%{version}`)).toMatchObject(outdated("1.3.0"));
  expect(await verdictFor(`git+${site.url("o/gone.git")}#v%{version}`)).toMatchObject(error("not found"));
});

test("an FTP folder is listed", async () => {
  const listen = async (onConnection) => {
    const server = createServer((socket) => onConnection(socket.on("error", () => {})));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => server.close());
    return server.address().port;
  };
  const dataPort = await listen((socket) => socket.end("foo-1.0.tar.gz\r\nfoo-1.1.tar.gz\r\n"));
  const answers = {
    USER: "230 In",
    PWD: '257 "/"',
    EPSV: `229 (|||${dataPort}|)`,
    NLST: "150 Here\r\n226 Done",
  };
  const port = await listen((socket) => {
    socket.write("220 Ready\r\n");
    createInterface(socket).on("line", (line) =>
      socket.write(`${answers[line.split(" ")[0]] ?? "200 OK"}\r\n`),
    );
  });
  expect(await check(recipeOf("1.0", `ftp://127.0.0.1:${port}/pub/${FLAT}`))).toMatchObject(outdated("1.1"));
});
