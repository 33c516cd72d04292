import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { rotateKey } from "../../src/repository/keyring.ts";
import { sbomErrors, signedStatement } from "../repository/provenance/documents.ts";
import { webhooksd } from "../support/commands.ts";
import { debianRoot } from "../support/debian.ts";
import { recipeRepository } from "../support/git.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { TestServer } from "../support/server.ts";

const RECIPES = {
  ...library("core"),
  ...program("app", { uses: ["core"], license: "MIT" }),
  ...recipe("note"),
};
const server = new TestServer({ files: RECIPES, settings: { "local-workers": 1 } });
let run;

const download = async (path) => Buffer.from(await (await server.fetch(path)).arrayBuffer());
const expectQuiet = ({ exitCode, stderr, all }) => expect([exitCode, stderr], all).toEqual([0, ""]);
const repositoryCommand = (...args) => webhooksd(["repository", ...args, "--config", server.configFile]);
const aptWith = (key) => debianRoot({ source: `${server.url}/repo/main/deb/`, key });

// The packages are built before the formats are turned on.
beforeAll(async () => {
  await server.start();
  run = await server.ended(await server.runOf(server.recipes.git("rev-parse", "HEAD")));
  expect(run.state, run.reason).toBe("passed");
  expect((await server.fetch("/repo/main/deb/InRelease")).status).toBe(404);
  await server.stop();
  server.settings["package-manager"] = "package, deb, apk";
  await server.start();
  await server.until("the formats", async () =>
    (await server.text("/repo/main/repository.json")).includes("apk"),
  );
});
afterAll(() => server.remove());

test("apt takes the repository without a warning, and the program that it installs runs", async () => {
  const { root, apt } = aptWith(await server.text("/repo/key.asc"));
  expectQuiet(await apt("update"));
  expectQuiet(await apt("install", "app"));
  const env = { LD_LIBRARY_PATH: join(root, "usr/baguette/lib") };
  expect((await execa(join(root, "usr/baguette/bin/app"), { env })).stdout).toContain("\nok 1");
  expect(await server.items("/builds")).toHaveLength(3);
});

test.each(["x86_64/app-1.0-r0.pkg", "deb/app_1.0-0_amd64.deb", "apk/x86_64/app-1.0.0-r0.apk"])(
  "%s has signed provenance and an SBOM",
  async (path) => {
    const url = `/repo/main/${path}`;
    const statement = signedStatement(
      await server.text(`${url}.intoto.jsonl`),
      await server.text("/repo/key.pem"),
    );
    const [hash, text] = [sha256(await download(url)), await server.text(`${url}.cdx.json`)];
    const source = sha256(RECIPES["app/main.c"]);
    const compiler = (await execa("cc", ["--version"])).stdout.split("\n")[0];
    expect(statement).toMatchObject({
      predicateType: "https://slsa.dev/provenance/v1",
      subject: [{ name: path.split("/").at(-1), digest: { sha256: hash } }],
      predicate: {
        buildDefinition: { internalParameters: { toolchain: { versions: { cc: compiler } } } },
        runDetails: { byproducts: [{ digest: { sha256: sha256(text) } }] },
      },
    });
    expect(statement.predicate.buildDefinition.resolvedDependencies.slice(0, 5)).toMatchObject([
      { name: "app/recipe.spec", digest: { gitCommit: run.commit } },
      { name: "main.c", digest: { sha256: source } },
      ...["core", "core-dev", "core-lib"].map((name) => ({ name })),
    ]);

    const sbom = JSON.parse(text);
    expect(sbomErrors(sbom)).toEqual([]);
    expect(sbom.metadata.component).toMatchObject({
      hashes: [{ content: hash }],
      licenses: [{ license: { name: "MIT" } }],
      pedigree: { commits: [{ uid: run.commit }] },
    });
    expect(sbom.metadata.tools.components[0]).toMatchObject({ name: "cc", description: compiler });
    expect(Object.fromEntries(sbom.components.map((each) => [each.name, each]))).toMatchObject({
      "main.c": { hashes: [{ content: source }] },
      core: { version: "1.0", scope: "required" },
      "core-dev": { scope: "excluded" },
      "so:libc.so.6": { scope: "required" },
    });
  },
);

test("packages may be cached for good, indexes must be asked about, and both come in ranges", async () => {
  const list = sha256(await download("/repo/main/deb/Packages.gz"));
  const lasting = ["x86_64/app-1.0-r0.pkg", "deb/app_1.0-0_amd64.deb.cdx.json", `deb/by-hash/SHA256/${list}`];
  const changing = [
    "x86_64/index.spec.sig",
    "deb/InRelease",
    "apk/x86_64/x86_64/APKINDEX.tar.gz",
    "../key.pub",
  ];
  for (const file of [...lasting, ...changing]) {
    const path = `/repo/main/${file}`;
    const whole = await download(path);
    const { headers } = await server.fetch(path, { method: "HEAD" });
    const [etag, modified] = [headers.get("etag"), headers.get("last-modified")];
    expect(headers.get("cache-control")).toBe(
      lasting.includes(file) ? "public, max-age=31536000, immutable" : "no-cache",
    );
    expect(headers.get("content-length")).toBe(String(whole.length));
    const ask = async (asked) => {
      const answer = await server.fetch(path, { headers: asked });
      return [answer.status, answer.headers.get("content-range"), Buffer.from(await answer.arrayBuffer())];
    };
    const size = whole.length;
    expect(await ask({ range: "bytes=5-9", "if-range": etag })).toEqual([
      206,
      `bytes 5-9/${size}`,
      whole.subarray(5, 10),
    ]);
    expect(await ask({ range: "bytes=-3" })).toEqual([
      206,
      `bytes ${size - 3}-${size - 1}/${size}`,
      whole.subarray(-3),
    ]);
    expect(await ask({ range: "bytes=5-", "if-range": '"other"' })).toEqual([200, null, whole]);
    expect((await ask({ range: `bytes=${size}-` })).slice(0, 2)).toEqual([416, `bytes */${size}`]);
    expect((await ask({ "if-none-match": `"other", W/${etag}` }))[0]).toBe(304);
    const since = modified ?? new Date().toUTCString();
    expect((await ask({ "if-modified-since": since }))[0]).toBe(lasting.includes(file) ? 304 : 200);
  }
  for (const path of [
    "main/deb/.ledger-amd64",
    "main/deb/by-hash",
    "main/deb/..%2F..%2F..%2Fwebhooksd.db",
    "main",
    "main/x86_64/no.pkg",
  ]) {
    const { status, headers } = await server.fetch(`/repo/${path}`);
    expect([status, headers.get("cache-control") ?? ""], path).toEqual([
      404,
      expect.not.stringContaining("immutable"),
    ]);
  }
});

test("after a rotation, clients with the old keys go on, and a removed file comes back under a new name", async () => {
  const oldApt = await server.text("/repo/key.asc");
  const oldKey = await server.text("/repo/key.pub");
  await server.pushAndWait({ "note/recipe.spec": null });
  rmSync(join(server.data, "repo/main/x86_64/note-1.0-r0.pkg"));
  expect(await repositoryCommand("rotate-key")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("Stop it"),
  });
  await server.stop();
  expect((await repositoryCommand("rotate-key")).exitCode).toBe(0);
  await server.start();
  expect((await server.pushAndWait(recipe("note"))).state).toBe("passed");
  expect(await server.files()).toContain("note-1.0-r0.1.pkg");
  expect(await server.text("/repo/key.pub")).not.toBe(oldKey);

  const [cwd, repo] = [scratch({ "old.pub": oldKey }), `${server.url}/repo/main`];
  const install = ["package", "install", "app", "note", "--root", "root", "--repo", repo, "--key", "old.pub"];
  const { exitCode, stderr } = await webhooksd(install, { cwd });
  expect(exitCode, stderr).toBe(0);
  for (const key of [oldApt, await server.text("/repo/key.asc")])
    expectQuiet(await aptWith(key).apt("update"));

  // The server would mend its own copy, so the file is lost on a mirror.
  cpSync(join(server.data, "repo"), join(cwd, "mirror"), { recursive: true });
  rmSync(join(cwd, "mirror/main/deb/app_1.0-0_amd64.deb"));
  const verified = await webhooksd(["repository", "verify", "mirror/main", "--key", "old.pub", "--json"], {
    cwd,
  });
  expect([verified.exitCode, JSON.parse(verified.stdout)]).toMatchObject([
    1,
    {
      checked: [5, 4, 5].map((packages) => ({ packages })),
      problems: [{ file: expect.stringMatching(/mirror\/main\/deb\/app_1.0-0_amd64.deb$/) }],
    },
  ]);
});

test("a server that is idle signs its indexes again", async () => {
  // The indexes are dated so that their day ends just after the restart.
  await server.stop();
  const path = join(server.data, "repo/main/.dates");
  const dayAgo = new Date(Date.now() - 86_400_000 + 5000).toISOString();
  writeFileSync(path, readFileSync(path, "utf8").replaceAll(/\d{4}-[^"]+/g, dayAgo));
  const stoppedAt = Date.now();
  await server.start();
  for (const file of ["x86_64/index.spec.sig", "deb/InRelease"]) {
    await server.until(`a new date in ${file}`, async () => {
      const [, date] = /^date: (.*)/im.exec(await server.text(`/repo/main/${file}`));
      return Date.parse(date) > stoppedAt;
    });
  }
  expect(await server.text("/repo/main/x86_64/index.spec")).toContain("stale-after: ");
});

test("build --out gives a new format and a new key to every architecture that is there", async () => {
  const cwd = scratch({
    "plain.conf": "data-directory: data\n",
    "deb.conf": "data-directory: data\npackage-manager: deb\n",
  });
  const recipes = recipeRepository(join(cwd, "recipes"));
  const commit = recipes.commit({ ...recipe("one"), ...recipe("two") });
  writeFiles(recipes.folder, { "two/NOTE": "not committed" });
  const command = async (line) => {
    const { exitCode, all } = await webhooksd(line.split(" "), { cwd, all: true });
    expect(exitCode, all).toBe(0);
  };
  await command("build recipes/one --arch aarch64 --out out --config plain.conf");
  expect(existsSync(join(cwd, "out/deb"))).toBe(false);
  const [oldKey, oldPem] = ["key.pub", "key.pem"].map((file) => readFileSync(join(cwd, "out", file)));
  await rotateKey(join(cwd, "data"));
  await command("build recipes/two --arch x86_64 --out out --config deb.conf");
  expect(
    readdirSync(join(cwd, "out/deb"))
      .filter((file) => file.endsWith(".deb"))
      .sort(),
  ).toEqual(["one_1.0-0_arm64.deb", "two_1.0-0_amd64.deb"]);
  expect(readFileSync(join(cwd, "out/key.pub"))).not.toEqual(oldKey);
  await command("repository verify out");

  const recipeOf = (file, pem) =>
    signedStatement(readFileSync(join(cwd, "out", `${file}.intoto.jsonl`)), pem).predicate.buildDefinition
      .externalParameters.recipe;
  expect(recipeOf("aarch64/one-1.0-r0.pkg", oldPem)).toEqual({
    name: "one",
    path: "one/recipe.spec",
    commit,
  });
  expect(recipeOf("x86_64/two-1.0-r0.pkg", readFileSync(join(cwd, "out/key.pem")))).toEqual({
    name: "two",
    path: "recipe.spec",
  });
});
