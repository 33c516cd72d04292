import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { webhooksd } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";

const tarball = (files) =>
  execFileSync("tar", ["cz", "top"], { cwd: join(writeFiles(join(scratch(), "top"), files), "..") });

async function build(folder, ...args) {
  const env = { WEBHOOKSD_DATA_DIRECTORY: join(folder, ".data") };
  const { stdout, stderr } = await webhooksd(
    ["build", join(folder, "r"), "--json", "--out", join(folder, "out"), ...args],
    { env },
  );
  expect(stdout, stderr).not.toBe("");
  return Object.fromEntries(JSON.parse(stdout).map((result) => [result.recipe, result]));
}

const inFolder = (files) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [`r/${path}`, content]));
const failing = (words) => ({ state: "failed", reason: expect.stringMatching(words) });

test("three-line recipes are cross-built and tested with each build system", async () => {
  const main = {
    "main.c":
      "#include <dirent.h>\nint main(void) { return sizeof(long) != 4 || sizeof readdir(0)->d_off != 8; }\n",
  };
  const projects = {
    plain: {
      Makefile:
        "main: main.c\ncheck: main\n\t./main\ninstall:\n\tinstall -D main $(DESTDIR)$(PREFIX)/bin/plain\n",
    },
    cmade: {
      "CMakeLists.txt":
        "cmake_minimum_required(VERSION 3.16)\nproject(p C)\nadd_executable(cmade main.c)\ninstall(TARGETS cmade)\nenable_testing()\nadd_test(NAME runs COMMAND cmade)\n",
    },
    mesoned: {
      "meson.build": "project('p', 'c')\ntest('runs', executable('mesoned', 'main.c', install: true))\n",
    },
    automade: {
      "configure.ac":
        "AC_INIT([p], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_PROG_CC\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n",
      "Makefile.am": "bin_PROGRAMS = automade\nautomade_SOURCES = main.c\nTESTS = automade\n",
    },
  };
  const folder = scratch();
  for (const [name, files] of Object.entries(projects)) {
    writeFiles(join(folder, "r", name), {
      "recipe.spec": `name: ${name}\nversion: 1\nsources: p.tar.gz\n`,
      "p.tar.gz": tarball({ ...main, ...files }),
    });
  }
  const results = await build(folder, "--arch", "armv7");
  for (const name of Object.keys(projects))
    expect(results[name], results[name].reason).toMatchObject({
      state: "passed",
      tests: { pass: 1, fail: 0 },
    });
});

test("sources are fetched, checked and patched, and each bad one is named", async () => {
  const archive = tarball({ word: "one\n" });
  const site = createServer(({ url }, response) => {
    if (url === "/moved.tar.gz") response.writeHead(302, { location: "/p.tar.gz" }).end();
    else if (url === "/page.tar.gz") response.end("<!DOCTYPE html><p>Sign in");
    else response.writeHead(url === "/p.tar.gz" ? 200 : 404).end(archive);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close());
  const at = (file) => `http://127.0.0.1:${site.address().port}/${file}`;
  const patch = (from, to) => `--- a/word\n+++ b/word\n@@ -1 +1 @@\n-${from}\n+${to}\n`;
  const patches = { "1.patch": patch("one", "two"), "2.patch": patch("two", "three") };
  const folder = scratch({
    secret: "of the host",
    ...inFolder({
      ...recipe("patched", {
        keys: {
          sources: `${at("moved.tar.gz")}, 1.patch, 2.patch`,
          sha256: `${sha256(archive)}, skip, skip`,
        },
        files: patches,
        blocks: { check: "grep three top/word" },
      }),
      ...recipe("misordered", { keys: { sources: `${at("p.tar.gz")}, 2.patch` }, files: patches }),
      ...recipe("altered", { keys: { sources: at("p.tar.gz"), sha256: "0".repeat(64) } }),
      ...recipe("page", { keys: { sources: at("page.tar.gz") } }),
      ...recipe("missing", { keys: { sources: at("gone.tar.gz") } }),
      ...recipe("linked", { keys: { sources: "link" } }),
    }),
  });
  symlinkSync(join(folder, "secret"), join(folder, "r/linked/link"));
  expect(await build(folder)).toMatchObject({
    patched: { state: "passed", tests: { pass: 1 } },
    misordered: failing(/2\.patch does not apply/),
    altered: failing(sha256(archive)),
    page: failing(/HTML page/),
    missing: failing(/404/),
    linked: failing(/not a regular file/),
  });
});

test("--reproduce uses no cache, passes a steady recipe and names the file that holds a random number", async () => {
  const install = 'mkdir -p "$PKG$PREFIX/share"\nod -N16 /dev/urandom > "$PKG$PREFIX/share/dice"';
  const steady = recipe("steady", { blocks: { build: "cc -c a.c" }, files: { "a.c": "int a;\n" } });
  const folder = scratch(inFolder(steady));
  const logOf = ({ steady }) => readFileSync(steady.log, "utf8");
  expect(logOf(await build(folder))).toContain("The compiler cache had 0 of 1 object.");
  expect(logOf(await build(folder, "--force"))).toContain("The compiler cache had 1 of 1 object.");
  writeFiles(folder, inFolder(recipe("random", { blocks: { install } })));
  const results = await build(folder, "--reproduce");
  expect(results).toMatchObject({ steady: { state: "passed" }, random: failing(/share\/dice/) });
  expect(logOf(results)).not.toContain("compiler cache");
});

test("past a limit the build ends with a message that names it, and a hostile archive touches nothing", async () => {
  const outside = scratch();
  const staged = scratch({ "top/escaped": "x" });
  const hostile = execFileSync(
    "bsdtar",
    ["cf", "-", "-P", "-s", `|^top|${"../".repeat(20)}${outside.slice(1)}|`, "top/escaped"],
    { cwd: staged },
  );
  const folder = scratch({
    conf: "architectures: x86_64\nmax-log-size: 1MiB\nmax-tree-size: 16MiB\nmax-processes: 40\n",
    ...inFolder({
      ...recipe("chatty", { blocks: { build: "yes" } }),
      ...recipe("huge", {
        blocks: {
          install: 'mkdir -p "$PKG$PREFIX"\nfor n in 1 2 3; do truncate -s 8M "$PKG$PREFIX/$n"; done',
        },
      }),
      ...recipe("crowd", { blocks: { build: "for n in $(seq 50); do sleep 600 & done; wait" } }),
      ...recipe("hostile", { files: { "p.tar": hostile } }),
    }),
  });
  expect(await build(folder, "--config", join(folder, "conf"))).toMatchObject({
    chatty: failing(/limit of 1 MiB for its log/),
    huge: failing(/limit of 16 MiB/),
    crowd: failing(/40 processes/),
    hostile: failing(/p\.tar cannot be unpacked/),
  });
  expect(readdirSync(outside)).toEqual([]);
});
