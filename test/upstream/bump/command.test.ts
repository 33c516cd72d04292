import {
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bumpLocally } from "../../../src/cli/local/bump.ts";
import { LocalData } from "../../../src/cli/local/data.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { SourceUrl } from "../../../src/recipe/source-url.ts";
import { webhooksd } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";
import { tarball, upstream } from "../../support/upstream.ts";

const OLD = "a".repeat(64);
const TARBALL = await tarball({ "foo-1.1/README": "new" });

async function fixture(textFor, files = {}) {
  const site = await upstream({ "": "foo-1.0.tar.gz foo-1.1.tar.gz", "foo-1.1.tar.gz": TARBALL, ...files });
  const text = `name: foo\nversion: 1.0\n${textFor(site.url("foo-%{version}.tar.gz"), site)}\n`;
  const folder = scratch({ "foo/recipe.spec": text });
  const file = join(folder, "foo/recipe.spec");
  const env = { WEBHOOKSD_DATA_DIRECTORY: join(folder, "data") };
  const config = await loadConfig(undefined, env);
  return {
    ...{ site, folder, file, text, data: new LocalData(config.dataDirectory) },
    read: () => readFileSync(file, "utf8"),
    bump: (version, path = file) => bumpLocally(path, version, config),
    command: (...args) => webhooksd(["bump", "foo", ...args], { cwd: folder, env }),
  };
}

test("the command asks upstream, downloads only what is new, and changes nothing if that fails", async () => {
  const { site, file, text, data, read, command } = await fixture(
    (url, { origin }) =>
      `release: 3\nwatch: auto\nsources: ${url}, ${origin}/data.zip\nsha256: ${OLD}, ${OLD}`,
  );
  chmodSync(file, 0o664);
  expect(await command("1.2")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("answered 404"),
  });
  expect(await command("1.2;id")).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("must be") });
  expect(read()).toBe(text);

  const { exitCode, stdout } = await command("--json");
  expect([exitCode, JSON.parse(stdout)]).toMatchObject([
    0,
    { recipe: "foo", from: "1.0", to: "1.1", state: "bumped" },
  ]);
  expect(read()).toBe(text.replace("1.0\nrelease: 3", "1.1\nrelease: 0").replace(OLD, sha256(TARBALL)));
  expect(statSync(file).mode & 0o777).toBe(0o664);
  expect(readdirSync(join(file, ".."))).toEqual(["recipe.spec"]);
  expect(readdirSync(data.sources)).toContain(sha256(TARBALL));
  expect(site.requests).toEqual(["foo-1.2.tar.gz", "", "foo-1.1.tar.gz"]);
});

test.each([
  ["1.0", { state: "unchanged", to: "1.0" }],
  ["0.9", { state: "unchanged", to: "1.0" }],
])("with upstream at %s, the recipe stays", async (printed, report) => {
  const { text, read, bump } = await fixture(
    (url) => `release: 2\nsources: ${url}\n@watch\n\techo ${printed}`,
  );
  expect(await bump()).toMatchObject(report);
  expect(read()).toBe(text);
});

test.each([
  ["", "has no @watch"],
  ["@watch\n\tfalse", "ended with status 1"],
])("with %j, a version must be named", async (block, reason) => {
  const { bump } = await fixture((url) => `sources: ${url}\n${block}`);
  await expect(bump()).rejects.toThrow(reason);
});

test("a recipe with no sha256 gets none, but its download is tried and remembered", async () => {
  const page = "<!DOCTYPE html><title>Not here</title>";
  const { site, folder, file, text, data, read, bump } = await fixture((url) => `sources: ${url}`, {
    "foo-1.2.tar.gz": page,
  });
  expect(await bump("1.2")).toMatchObject({ state: "failed", reason: expect.stringContaining("HTML page") });
  const link = join(folder, "link.spec");
  symlinkSync(file, link);
  await bump("1.1", link);
  expect([read(), lstatSync(link).isSymbolicLink()]).toEqual([text.replace("1.0", "1.1"), true]);
  const url = site.url("foo-1.1.tar.gz");
  const bumped = { version: "1.1", sources: [{ url: new SourceUrl(url) }] };
  expect(await data.sourceHashes.of(bumped)).toEqual({ [url]: sha256(TARBALL) });
});

test("a git source and a file beside the recipe get their checksums", async () => {
  const repository = recipeRepository(scratch());
  repository.commit({ README: "new" });
  repository.git("tag", "v1.1");
  repository.git("update-server-info");
  const inside = join(repository.folder, ".git");
  const served = readdirSync(inside, { recursive: true })
    .filter((path) => statSync(join(inside, path)).isFile())
    .map((path) => [`foo.git/${path}`, readFileSync(join(inside, path))]);
  const { file, data, read, bump } = await fixture(
    (_, { origin }) => `sources: git+${origin}/foo.git#v%{version}, %{version}.c\nsha256: ${OLD}, ${OLD}`,
    Object.fromEntries(served),
  );
  writeFileSync(join(file, "../1.1.c"), "int a;");
  expect(await bump("1.1")).toMatchObject({ state: "bumped" });
  const [, ofGit, ofFile] = /sha256: (\w+), (\w+)/.exec(read());
  expect(readFileSync(join(data.sources, ofGit), "latin1")).toContain("README");
  expect(ofFile).toBe(sha256("int a;"));
});

test("an edit made during the download is not lost", async () => {
  const { site, file, text, read, bump } = await fixture((url) => `sources: ${url}`);
  site.files["foo-1.1.tar.gz"] = (response) => {
    writeFileSync(file, `${text}# a note\n`);
    response.end(TARBALL);
  };
  await expect(bump("1.1")).rejects.toThrow("was changed during the download");
  expect(read()).toBe(`${text}# a note\n`);
});

test("a patch is dropped only if upstream has all of its change", async () => {
  const diff = (file, old, now) =>
    `--- a/${file}\n+++ b/${file}\n@@ -1,3 +1,3 @@\n top\n-${old}\n+${now}\n end\n`;
  const patches = {
    "merged.patch": diff("merged", "old", "new"),
    "stacked.patch": diff("merged", "new", "newer"),
    "partly.patch": diff("half", "old", "new") + diff("other-half", "old", "new"),
    "wanted.patch": diff("wanted", "old", "new"),
    // These two apply in reverse too.
    "undoes.patch": diff("wanted", "new", "old"),
    "twice.patch": diff("twice", "old", "new"),
  };
  const lines = {
    merged: "newer",
    half: "new",
    "other-half": "old",
    wanted: "old",
    twice: "new\nend\ntop\nold",
  };
  const release = await tarball(
    Object.fromEntries(
      Object.entries(lines).map(([file, line]) => [`foo-1.1/${file}`, `top\n${line}\nend\n`]),
    ),
  );
  const { folder, text, read, bump } = await fixture(
    (url) => `sources: ${url}, ${Object.keys(patches).join(", ")}`,
    {
      "foo-1.1.tar.gz": release,
    },
  );
  for (const [name, content] of Object.entries(patches)) writeFileSync(join(folder, "foo", name), content);

  expect(await bump("1.1")).toMatchObject({
    reason: "1.0 is now 1.1. Dropped 2 patches that upstream has merged: merged.patch and stacked.patch.",
    droppedPatches: ["merged.patch", "stacked.patch"],
  });
  expect(read()).toBe(text.replace("1.0\n", "1.1\n").replace("merged.patch, stacked.patch, ", ""));
  expect(readdirSync(join(folder, "foo")).join(" ")).toBe(
    "partly.patch recipe.spec twice.patch undoes.patch wanted.patch",
  );
});
