import { join, resolve } from "node:path";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { exists } from "../../lib/system/files.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Outcome } from "../../package/client/apply.ts";
import type { Root } from "../../package/client/open.ts";
import { acceptIndex, idOf } from "../../package/client/records.ts";
import {
  hasSecrets,
  type KnownRepository,
  originOf,
  REPOSITORIES,
  readRepositories,
  withoutSecrets,
  withRepository,
  writeRepositories,
} from "../../package/client/repositories.ts";
import { stalenessOf } from "../../package/client/source.ts";
import { providedNames } from "../../package/meta.ts";
import { openRemote, type Remote } from "../../repository/remote.ts";
import { placeOf } from "../../repository/resource.ts";
import { keyLine, type PublicKey, parseKeyLine, parsePublicKey } from "../../repository/signify.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { findConfig } from "../config-option.ts";
import { defaultOutFolder } from "../local/default-out.ts";

// Decides which repository a `package` command reads: the one on its command line, or one that the root remembers.

export interface RepositoryOptions {
  repo?: string;
  key?: string;
  arch?: string;
}

export interface OpenRepository {
  location: string;
  source: Remote;
}

export const GIVE_BOTH = "Give the repository with --repo, and its key.pub with --key.";

/** The repository that --repo and --key name. Where one of them is missing, the root's memory supplies it. */
export async function openGiven(root: Root, options: RepositoryOptions): Promise<OpenRepository> {
  const { repo, key } = options;
  const known = repo && key ? [] : await readRepositories(root.path);
  const location = repo ? locationOf(repo) : onlyOne(known.map((each) => each.location));
  if (key) return open(root, options, location, parsePublicKey(await readSpecFile(key), key));
  const same = known.find((each) => withoutSecrets(each.location) === withoutSecrets(location));
  // A new location with the only key that the root trusts is a mirror, or another repository of the same server.
  const line = same?.key ?? onlyOne(known.map((each) => each.key));
  return openKnown(root, options, {
    location: same && !hasSecrets(location) ? same.location : location,
    key: line,
  });
}

export function openKnown(
  root: Root,
  options: RepositoryOptions,
  { location, key }: Pick<KnownRepository, "location" | "key">,
): Promise<OpenRepository> {
  return open(root, options, location, parseKeyLine(key, join(root.path, REPOSITORIES)));
}

/** The repository to install these names from: the one given, or the remembered one that has them all. */
export async function openFor(
  root: Root,
  options: RepositoryOptions & { names: string[]; slot?: string },
): Promise<OpenRepository> {
  const { names, slot } = options;
  const known = options.repo || options.key ? [] : await readRepositories(root.path);
  if (known.length === 0 && !options.repo && !options.key)
    return openGiven(root, { ...options, ...(await builtHere()) });
  if (known.length < 2) return openGiven(root, options);
  const inSlot = (each: { slot: string }): boolean => slot === undefined || each.slot === slot;
  const present = root.installed.filter((each) => names.includes(each.name) && inSlot(each));
  const origins = new Set(present.flatMap((each) => originOf(each, known) ?? []));
  const fitting: OpenRepository[] = [];
  for (const each of origins.size > 0 ? origins : known) {
    const opened = await openKnown(root, options, each);
    const offered = new Set(opened.source.index.packages.filter(inSlot).flatMap(providedNames));
    if (names.every((name) => offered.has(name))) fitting.push(opened);
  }
  const [first, second] = fitting;
  if (first && !second) return first;
  const places = (first ? fitting : known).map(({ location }) => withoutSecrets(location));
  throw new UserError(
    first
      ? `${listInWords(places)} each have ${listInWords(names)}. Choose with --repo.`
      : `None of ${listInWords(places)} has ${listInWords(names)}. Install from one at a time, or see package search --repo.`,
  );
}

/** The folder that `webhooksd build` fills by default, if it has packages. */
async function builtHere(): Promise<RepositoryOptions> {
  const repo = await defaultOutFolder(await findConfig(undefined));
  const key = join(repo, "key.pub");
  return (await exists(key)) ? { repo, key } : {};
}

/** Records the repository that made this change, with its newest key. */
export async function remember(
  root: Root,
  { location, source }: OpenRepository,
  { changes }: Outcome,
): Promise<void> {
  const keys = source.keys.map(keyLine);
  const [key] = keys;
  if (!root.isLocked || key === undefined) return;
  const known = await readRepositories(root.path);
  const { repository: name, slot } = source.index;
  const packages = changes.filter(({ action }) => action !== "remove").map(idOf);
  await writeRepositories(root.path, withRepository(known, { name, slot, location, key, packages }, keys));
  if (hasSecrets(location) && !known.some((each) => each.location === location)) {
    root.report(
      `The login for ${withoutSecrets(location)} is now in ${join(root.path, REPOSITORIES)}, which only its owner can read. ` +
        "Before you give this root to others, run package forget.",
    );
  }
}

/** Forgets the repositories with these names or locations, or all of them. Returns those. */
export async function forget(root: Root, which: string[]): Promise<KnownRepository[]> {
  const known = await readRepositories(root.path);
  const chosen = which.flatMap((word) => {
    const place = withoutSecrets(locationOf(word));
    const found = known.filter(({ name, location }) => name === word || withoutSecrets(location) === place);
    if (found.length === 1) return found;
    throw new UserError(
      found.length > 1
        ? `Several repositories are called ${word}. Give the location that package repositories shows.`
        : `${root.path} does not remember ${word.includes("/") ? place : word}. See package repositories.`,
    );
  });
  const kept = known.filter((each) => which.length > 0 && !chosen.includes(each));
  if (kept.length < known.length) await writeRepositories(root.path, kept);
  return known.filter((each) => !kept.includes(each));
}

async function open(
  root: Root,
  options: RepositoryOptions,
  location: string,
  key: PublicKey,
): Promise<OpenRepository> {
  const source = await openRemote(location, architectureOf(root, options.arch), key);
  await acceptIndex(root.path, source, root.isLocked);
  const staleness = stalenessOf(source.index);
  if (staleness) root.report(`Warning: ${staleness}`);
  return { location, source };
}

/** Throws if the root holds packages of another architecture than the one asked for. */
export function architectureOf(root: Root, asked: string | undefined): string {
  const present = root.installed[0]?.arch;
  const arch = asked ?? present ?? HOST_ARCHITECTURE;
  if (present === undefined || arch === present) return arch;
  throw new UserError(`${root.path} holds packages for ${present}. Use another --root for ${arch}.`);
}

/** The form of --repo that means the same from any working folder. */
function locationOf(repo: string): string {
  const place = placeOf(repo);
  return typeof place === "string" ? resolve(place) : place.href;
}

function onlyOne(values: string[]): string {
  const [first, second] = new Set(values);
  if (first === undefined || second !== undefined) throw new UserError(GIVE_BOTH);
  return first;
}
