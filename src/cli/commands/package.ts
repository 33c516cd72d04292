import { join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { UserError } from "../../lib/system/errors.ts";
import { exists, readFileIfPresent } from "../../lib/system/files.ts";
import { blanked } from "../../lib/system/printable.ts";
import type { Outcome } from "../../package/client/apply.ts";
import { type Root, withRoot } from "../../package/client/open.ts";
import { install, named, type Request, remove } from "../../package/client/operations.ts";
import { acceptIndex, idOf, WORLD } from "../../package/client/records.ts";
import {
  type KnownRepository,
  REPOSITORIES,
  readRepositories,
  withoutSecrets,
} from "../../package/client/repositories.ts";
import type { Refusal } from "../../package/client/resolve.ts";
import { upgrade } from "../../package/client/upgrade.ts";
import { verify } from "../../package/client/verify.ts";
import { detailsText, listingText, outcomeText, problemsText } from "../../package/client/wording.ts";
import { type IndexEntry, providedNames } from "../../package/meta.ts";
import { NAME_PATTERN, NAME_RULE } from "../../recipe/names.ts";
import { parseIndex } from "../../repository/index-files.ts";
import { keyId, parseKeyLine } from "../../repository/signify.ts";
import {
  architectureOf,
  forget,
  type OpenRepository,
  openFor,
  openGiven,
  type RepositoryOptions,
  remember,
} from "../client/repositories.ts";
import { upgradeFromKnown } from "../client/upgrade-all.ts";
import { EXIT, printJson } from "../run.ts";

interface Options extends Request, RepositoryOptions {
  root: string;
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
      .option(
        "--repo <url>",
        "the folder, local or served, that holds the ARCH/ folders (default: as before, else what webhooksd build has made here)",
      )
      .option("--key <file>", "the repository's key.pub (default: as before)")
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
  verb("repositories", "list the repositories that the root remembers", runRepositories).argument(
    "[names...]",
    "their names (default: all)",
  );
  verb("forget", "forget repositories, with their keys and passwords", runForget).argument(
    "[names...]",
    "their names or locations (default: all)",
  );
}

async function runInstall(options: Options): Promise<void> {
  const run = async (root: Root, opened: OpenRepository): Promise<void> =>
    finishAndRemember(root, opened, options, await install(root, opened.source, options));
  // A root that does not exist yet is created only after the repository's index has been verified.
  const first = await withRoot(options.root, "write", report, async (root) => {
    const opened = await openFor(root, options);
    return root.isLocked ? run(root, opened) : opened;
  });
  if (!first) return;
  await withRoot(options.root, "create", report, async (root) => {
    // Another client may have installed into the root meanwhile.
    architectureOf(root, first.source.index.arch);
    await acceptIndex(root.path, first.source, root.isLocked);
    await run(root, first);
  });
}

async function runRemove(options: Options): Promise<void> {
  finish(options, await withRoot(options.root, "write", report, (root) => remove(root, options)));
}

async function runUpgrade(options: Options): Promise<void> {
  await requireRoot(options);
  await withRoot(options.root, "write", report, async (root) => {
    if (options.repo || options.key) {
      const opened = await openGiven(root, options);
      const asked = named(root.installed, options, "installed");
      return finishAndRemember(root, opened, options, await upgrade(root, opened.source, asked));
    }
    const { result, exitCode } = await upgradeFromKnown(root, options);
    finish(options, result);
    if (exitCode > Number(process.exitCode ?? EXIT.good)) process.exitCode = exitCode;
  });
}

async function runRepositories(options: Options): Promise<void> {
  await requireRoot(options);
  const known = await withRoot(options.root, "read", report, (root) => readRepositories(root.path));
  const found = known.filter(({ name }) => options.names.length === 0 || options.names.includes(name));
  if (found.length === 0) report("No repository is remembered.");
  print(options, found.map(viewOf), (views) =>
    views.map(({ name, slot, location, key }) => `${name}  ${slot}  ${location}  key ${key}`),
  );
}

async function runForget(options: Options): Promise<void> {
  await requireRoot(options);
  const forgotten = await withRoot(options.root, "write", report, (root) => forget(root, options.names));
  if (forgotten.length === 0) report("No repository is remembered.");
  print(options, forgotten.map(viewOf), (views) =>
    views.map(({ name, location }) => `Forgot ${name} at ${location}`),
  );
}

/** What may be shown of a repository. */
function viewOf({ name, slot, location, key }: KnownRepository): Omit<KnownRepository, "packages"> {
  return { name, slot, location: withoutSecrets(location), key: keyId(parseKeyLine(key, REPOSITORIES)) };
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

/** The packages of the repository given with --repo, or else those of the last index that the root stored. */
async function availableTo(root: Root, options: Options): Promise<IndexEntry[] | undefined> {
  if (options.repo !== undefined) return (await openGiven(root, options)).source.index.packages;
  const path = join(root.path, WORLD);
  const world = await readFileIfPresent(path);
  return world && parseIndex(world, path).packages;
}

/** Fails if the root is missing, so that a mistyped --root is not reported as intact and up to date. */
async function requireRoot({ root }: Options): Promise<void> {
  if (!(await exists(root))) throw new UserError(`There is no folder ${root}. Check --root.`);
}

async function finishAndRemember(
  root: Root,
  opened: OpenRepository,
  options: Options,
  result: Outcome | Refusal,
): Promise<void> {
  finish(options, result);
  if (!("refused" in result)) await remember(root, opened, result);
}

function finish(options: Options, result: Outcome | Refusal): void {
  if ("refused" in result) {
    report(`${result.refused} Nothing was changed.`);
    if (options.json) printJson(result);
  } else print(options, result, outcomeText);
  if ("refused" in result || result.held.length > 0 || result.triggers?.some(({ failure }) => failure))
    process.exitCode = EXIT.negativeVerdict;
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
