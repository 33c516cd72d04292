import { chmodSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { projectRoot } from "../support/commands.ts";
import { library, program } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { TestServer } from "../support/server.ts";

const ALLOW_SQLITE = "--allow-scripts=better-sqlite3";
const NOBODY = 65534;
const isRoot = process.getuid() === 0;

/** npm as a user would run it, without the variables of the npm that runs this test. */
function npm(cwd, ...args) {
  return npmWith({}, cwd, args);
}

function npmWith({ bin, ...more }, cwd, args) {
  const own = Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$|VITEST)/.test(name));
  const PATH = process.env.PATH.split(":").filter((folder) => !folder.includes("node_modules"));
  // Unoptimised, SQLite compiles in a fraction of the time.
  const compiling = { npm_config_build_from_source: "true", CFLAGS: "-O0", CXXFLAGS: "-O0" };
  const env = { ...Object.fromEntries(own), ...compiling, ...more, PATH: [bin ?? [], PATH].flat().join(":") };
  return execa("npm", args, { cwd, env, extendEnv: false });
}

/** Each installs a clone of the last commit below `folder`, and returns the folder of its commands. */
const WAYS = {
  "npm pack": async (folder, clone) => {
    await npm(clone, "ci", "--ignore-scripts");
    const { stdout: tarball } = await npm(clone, "pack", "--silent");
    await npm(folder, "install", "--global", "--prefix", folder, ALLOW_SQLITE, join(clone, tarball));
    return join(folder, "bin");
  },
  "npm pack, with npm 12": async (folder, clone) => {
    // npm 12 needs a newer Node.js, which the registry has as a package, with its headers.
    const node = join(folder, "tools/node_modules", `node-linux-${process.arch}`);
    await npm(
      folder,
      "install",
      "--prefix",
      "tools",
      "--no-bin-links",
      "npm@12",
      `node-linux-${process.arch}@24`,
    );
    const bin = join(folder, "bin");
    mkdirSync(bin);
    symlinkSync(join(node, "bin/node"), join(bin, "node"));
    symlinkSync(join(folder, "tools/node_modules/npm/bin/npm-cli.js"), join(bin, "npm"));
    chmodSync(join(bin, "npm"), 0o755);
    const npm12 = (...args) =>
      npmWith({ bin, npm_config_nodedir: node, npm_package_config_node_gyp_nodedir: node }, clone, args);
    expect((await npm12("--version")).stdout).toMatch(/^12\./);
    await npm12("ci", "--ignore-scripts");
    const { stdout: tarball } = await npm12("pack", "--silent");
    await npm12("install", "--global", "--prefix", folder, ALLOW_SQLITE, `./${tarball}`);
    expect(existsSync(join(folder, "lib/node_modules/webhooksd/dist/man/man5/recipe.spec.5"))).toBe(true);
    return bin;
  },
  "a git URL": async (folder, clone) => {
    await npm(writeFiles(folder, { "package.json": "{}" }), "install", `git+file://${clone}`);
    return join(folder, "node_modules/.bin");
  },
  "a git URL, packed": async (folder, clone) => {
    const { stdout: tarball } = await npm(folder, "pack", "--silent", `git+file://${clone}`);
    await npm(folder, "install", "--global", "--prefix", folder, `./${tarball}`);
    return join(folder, "bin");
  },
};

test.for(Object.keys(WAYS))("installed from %s, it takes a push to a published package", async (way) => {
  const [folder, clone] = [scratch(), scratch()];
  await execa("git", ["clone", "--quiet", projectRoot, clone]);
  const bin = await WAYS[way](folder, clone);
  await execa("rm", ["-rf", join(clone, "node_modules"), join(clone, "dist")]);
  await execa("chmod", ["a+rx", folder]);

  const asUser = (name, args, options) =>
    execa(join(bin, name), args, {
      ...(isRoot && { uid: NOBODY, gid: NOBODY }),
      ...{
        cwd: server.folder,
        env: { PATH: `${bin}:${process.env.PATH}`, HOME: server.folder },
        extendEnv: false,
      },
      ...options,
    });
  const server = new TestServer({
    settings: { architectures: "x86_64, aarch64" },
    command: (args, options) => asUser("webhooksd", args, { ...options, reject: false }),
  });
  onTestFinished(() => server.remove());
  writeFiles(server.folder, { ".gitconfig": "[safe]\n\tdirectory = *\n" });
  if (isRoot) await execa("chown", [`${NOBODY}:${NOBODY}`, server.folder]);
  await server.start();

  const { version } = JSON.parse(readFileSync(join(clone, "package.json"), "utf8"));
  expect((await asUser("webhooksd", ["--version"])).stdout).toBe(version);
  expect((await asUser("tap-aggregator", ["--json"], { input: "1..1\nok\n" })).stdout).toContain(
    '"ok": true',
  );
  const [, script] = /src="\.(\/assets\/[^"]+)"/.exec(await server.text("/"));
  expect(await server.text(script)).not.toBe("");

  const run = await server.pushAndWait({ ...library("answer"), ...program("asker", { uses: ["answer"] }) });
  expect(run.builds.map(({ state, reason }) => (state === "passed" ? state : reason))).toEqual(
    Array(4).fill("passed"),
  );
  expect(await server.files("aarch64")).toContain("asker-1.0-r0.pkg");
  const from = ["--repo", `${server.url}/repo/main`, "--key", "key.pub"];
  writeFiles(server.folder, { "key.pub": await server.text("/repo/key.pub") });
  await asUser("webhooksd", ["package", "install", "asker", "--root", "root", ...from]);
  const slot = join(server.folder, "root/usr/baguette");
  const answer = await execa(join(slot, "bin/asker"), { env: { LD_LIBRARY_PATH: join(slot, "lib") } });
  expect(answer.stdout).toContain("\nok 1");
  await asUser("webhooksd", ["doctor", "--config", server.configFile]);
});
