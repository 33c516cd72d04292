import { join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { exists, readFileIfPresent } from "../../lib/system/files.ts";
import { blanked } from "../../lib/system/printable.ts";
import type { Outcome } from "../../package/client/apply.ts";
import { type Root, withRoot } from "../../package/client/open.ts";
import { install, named, type Request, remove, upgrade } from "../../package/client/operations.ts";
import { acceptIndex, idOf, WORLD } from "../../package/client/records.ts";
import type { Refusal } from "../../package/client/resolve.ts";
import type { Source } from "../../package/client/source.ts";
import { verify } from "../../package/client/verify.ts";
import { detailsText, listingText, outcomeText, problemsText } from "../../package/client/wording.ts";
import { type IndexEntry, providedNames } from "../../package/meta.ts";
import { NAME_PATTERN, NAME_RULE } from "../../recipe/names.ts";
import { parseIndex } from "../../repository/index-files.ts";
import { openRemote } from "../../repository/remote.ts";
import { parsePublicKey } from "../../repository/signify.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { EXIT, printJson } from "../run.ts";

interface Options extends Request {
  root: string;
  repo?: string;
  key?: string;
  arch?: string;
  json?: boolean;
}

const SOME_INSTALLED = ["[names...]", "installed packages (default: all)"] as const;

export function register(program: Command): void {
  const client = program.command("package").description("install signed packages into a root folder");
  const verb = (name: string, description: string, run: (options: Options) => Promise<void>): Command =>
    client
      .command(name)
      .description(description)
      .requiredOption("--root <dir>", "the folder that stands for /", nonEmpty)
      .option("--repo <url>", "the folder, local or served, that holds the ARCH/ folders")
      .option("--key <file>", "the repository's key.pub")
      .option("--arch <name>", "default: that of the installed packages, else this machine's", architecture)
      .option("--slot <path>", "only packages of this slot", (path) => path.replace(/(?<=.)\/+$/, ""))
      .option("--json", "print JSON")
      .action((names: string[], options: Options) => run({ ...options, names }));
  verb("install", "install packages and what they need", runInstall)
    .argument("<names...>", "packages of the repository")
    .option("--reinstall", "install them even if they are installed");
  verb("remove", "remove packages that nothing else needs", runRemove).argument(
    "<names...>",
    "installed packages",
  );
  verb("upgrade", "bring installed packages to what the repository has", runUpgrade).argument(
    ...SOME_INSTALLED,
  );
  verb("list", "list installed packages", runList).argument(...SOME_INSTALLED);
  verb("search", "find packages by name, description or what they provide", runSearch).argument(
    "[words...]",
    "a package must have each, in any case (default: list all)",
  );
  verb("info", "describe packages", runInfo).argument("<names...>", "installed or available packages");
  verb("verify", "compare installed files with their manifests", runVerify).argument(...SOME_INSTALLED);
}

async function runInstall(options: Options): Promise<void> {
  const run = async (root: Root, source: Source): Promise<void> =>
    finish(options, await install(root, source, options));
  // A root that does not exist yet is created only after the repository's index has been verified.
  const firstSource = await withRoot(options.root, "write", report, async (root) => {
    const source = await sourceFor(root, options);
    return root.isLocked ? run(root, source) : source;
  });
  if (!firstSource) return;
  await withRoot(options.root, "create", report, async (root) =>
    run(root, await sourceFor(root, options, firstSource)),
  );
}

async function runRemove(options: Options): Promise<void> {
  finish(options, await withRoot(options.root, "write", report, (root) => remove(root, options)));
}

async function runUpgrade(options: Options): Promise<void> {
  await requireRoot(options);
  await withRoot(options.root, "write", report, async (root) =>
    finish(options, await upgrade(root, await sourceFor(root, options), options)),
  );
}

async function runList(options: Options): Promise<void> {
  const installed = await withRoot(options.root, "read", report, async (root) => root.installed);
  print(options, named(installed, options, "installed"), listingText);
}

async function runSearch(options: Options): Promise<void> {
  const available = await withRoot(options.root, "read", report, (root) => availableTo(root, options));
  if (!available) throw new UserError(`${options.root} has seen no repository yet. Give --repo and --key.`);
  const found = named(available, { ...options, names: [] }, "available").filter((entry) => {
    const text = [...providedNames(entry), entry.description].join("\n").toLowerCase();
    return options.names.every((word) => text.includes(word.toLowerCase()));
  });
  if (found.length === 0) report("No package matches.");
  print(options, found, listingText);
}

async function runInfo(options: Options): Promise<void> {
  await withRoot(options.root, "read", report, async (root) => {
    const fileOf = (entry: IndexEntry): string => `${idOf(entry)} ${entry.sha256}`;
    const present = new Set(root.installed.map(fileOf));
    const others = ((await availableTo(root, options)) ?? []).filter((entry) => !present.has(fileOf(entry)));
    const found = named([...root.installed, ...others], options, "installed or available");
    const described = found.map((entry) => ({ ...entry, installed: present.has(fileOf(entry)) }));
    print(options, described, detailsText);
  });
}

async function runVerify(options: Options): Promise<void> {
  await requireRoot(options);
  await withRoot(options.root, "read", report, async (root) => {
    const packages = named(root.installed, options, "installed");
    const problems = await verify(root.path, packages);
    print(options, { ok: problems.length === 0, packages: packages.length, problems }, problemsText);
    if (problems.length > 0) process.exitCode = EXIT.negativeVerdict;
  });
}

async function sourceFor(root: Root, options: Options, fetched?: Source): Promise<Source> {
  const { repo, key } = options;
  if (!repo || !key) throw new UserError("Give the repository with --repo, and its key.pub with --key.");
  const rootArch = root.installed[0]?.arch;
  const arch = fetched?.index.arch ?? options.arch ?? rootArch ?? HOST_ARCHITECTURE;
  if (rootArch !== undefined && arch !== rootArch) {
    throw new UserError(`${root.path} holds packages for ${rootArch}. Use another --root for ${arch}.`);
  }
  const source = fetched ?? (await openRemote(repo, arch, parsePublicKey(await readSpecFile(key), key)));
  await acceptIndex(root.path, source, root.isLocked);
  return source;
}

/** The packages of the repository given with --repo, or else those of the last index that the root stored. */
async function availableTo(root: Root, options: Options): Promise<IndexEntry[] | undefined> {
  if (options.repo !== undefined) return (await sourceFor(root, options)).index.packages;
  const path = join(root.path, WORLD);
  const world = await readFileIfPresent(path);
  return world && parseIndex(world, path).packages;
}

/** Fails if the root is missing, so that a mistyped --root is not reported as intact and up to date. */
async function requireRoot({ root }: Options): Promise<void> {
  if (!(await exists(root))) throw new UserError(`There is no folder ${root}. Check --root.`);
}

function finish(options: Options, result: Outcome | Refusal): void {
  if ("refused" in result) {
    report(`${result.refused} Nothing was changed.`);
    if (options.json) printJson(result);
  } else print(options, result, outcomeText);
  if ("refused" in result || result.held.length > 0) process.exitCode = EXIT.negativeVerdict;
  if ("held" in result && result.held.some(({ isUnreadable }) => isUnreadable))
    process.exitCode = EXIT.couldNotJudge;
}

function print<T>({ json }: Options, value: T, linesOf: (value: T) => string[]): void {
  if (json) printJson(value);
  else for (const line of linesOf(value)) console.log(blanked(line));
}

function report(message: string): void {
  console.error(blanked(message));
}

function architecture(name: string): string {
  if (!NAME_PATTERN.test(name)) throw new InvalidArgumentError(`Use ${NAME_RULE}.`);
  return name;
}

/** Rejects an empty path, so that `--root "$UNSET"` does not mean the current folder. */
function nonEmpty(path: string): string {
  if (path === "") throw new InvalidArgumentError("Name a folder.");
  return path;
}
