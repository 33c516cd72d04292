import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, vi } from "vitest";
import { register } from "../../../src/cli/commands/package.ts";
import { UserError } from "../../../src/lib/system/errors.ts";
import { signPackage } from "../../../src/repository/sign-package.ts";
import { HOST_ARCHITECTURE } from "../../../src/sandbox/architectures.ts";
import { freshKey, unsignedPackage, writeIndex } from "../../support/packages.ts";
import { scratch } from "../../support/scratch.ts";

/** Runs `webhooksd package` in this process, which saves starting Node for each command. */
export async function client(args) {
  const output = { stdout: "", stderr: "" };
  const spies = Object.entries({ log: "stdout", error: "stderr" }).map(([method, stream]) =>
    vi.spyOn(console, method).mockImplementation((line) => {
      output[stream] += `${line}\n`;
    }),
  );
  const program = new Command().exitOverride();
  register(program);
  try {
    await program.parseAsync(["package", ...args], { from: "user" });
    return { ...output, exitCode: process.exitCode ?? 0 };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { ...output, stderr: output.stderr + error.message, exitCode: 2 };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

/** A repository that has published `packages`, and a root that does not exist yet. */
export async function setUp(packages, { root: givenRoot, key = freshKey(), ...indexFields } = {}) {
  const folder = scratch({ "repo/key.pub": key.publicKeyFile });
  const [root, repo] = [givenRoot ?? join(folder, "root"), join(folder, "repo")];
  const { arch = HOST_ARCHITECTURE, slot = "/usr/baguette" } = indexFields;
  const archFolder = join(repo, arch);
  const index = { repository: "main", arch, slot, serial: 0, commit: "", packages: [], ...indexFields };
  const publish = async (descriptions) => {
    const sign = async (each) =>
      signPackage(await unsignedPackage(join(folder, "work"), { arch, slot, ...each }), {
        key,
        folder: archFolder,
      });
    await republish({ serial: index.serial + 1, packages: await Promise.all(descriptions.map(sign)) });
  };
  const republish = (fields) => writeIndex(archFolder, Object.assign(index, fields), key);
  const argsFor = (line) =>
    ["--root", root, "--repo", repo, "--key", join(repo, "key.pub")].toSpliced(0, 0, ...line.split(" "));
  const run = (line, ...more) => client([...argsFor(line), ...more]);
  const offline = (line) => client([...line.split(" "), "--root", root]);
  const installed = async () =>
    JSON.parse((await offline("list --json")).stdout).map(
      (each) => `${each.name} ${each.version}-r${each.release}`,
    );
  await publish(packages);
  return { folder, root, repo, archFolder, key, index, publish, republish, argsFor, run, offline, installed };
}

/** A root that has installed `before`, from a repository that has since published `after`. */
export async function afterPublishing(before, after) {
  const fixture = await setUp(before);
  expect((await fixture.run(`install ${before.map(({ name }) => name).join(" ")}`)).exitCode).toBe(0);
  await fixture.publish(after);
  return fixture;
}

/** Everything below `folder`, as `{path: "mode contents"}`. */
export function tree(folder, prefix = "") {
  const found = {};
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const [path, stats] = [join(folder, name), lstatSync(join(folder, name))];
    const mode = (stats.mode & 0o7777).toString(8);
    if (stats.isSymbolicLink()) found[prefix + name] = `-> ${readlinkSync(path)}`;
    else if (stats.isFile()) found[prefix + name] = `${mode} ${readFileSync(path)}`;
    else Object.assign(found, { [prefix + name]: `${mode}/` }, tree(path, `${prefix}${name}/`));
  }
  return found;
}

const without = (pattern, root) =>
  Object.fromEntries(Object.entries(tree(root)).filter(([path]) => !pattern.test(path)));

/** A root without the client's records. */
export const filesIn = (root) => without(/^var$|^var\/lib$|^var\/lib\/package/, root);

/** A root with the records of its packages, but not of what repositories it has seen. */
export const stateOf = (root) =>
  without(/^var(\/lib(\/package(\/(world|\.serials|\.lock|\.repositories))?)?)?$/, root);

export const libz = (version, soname, fields = {}) => ({
  name: "zlib-lib",
  recipe: "zlib",
  version,
  provides: [`so:${soname}`],
  files: { [`usr/lib/${soname}`]: `zlib ${version}` },
  ...fields,
});

export const pigz = (soname, fields = {}) => ({
  name: "pigz",
  description: "Parallel gzip",
  dependencies: [`so:${soname}`],
  baseDependencies: ["so:libc.so.6"],
  files: { "usr/bin/pigz": { text: `pigz with ${soname}`, mode: 0o755 } },
  ...fields,
});
