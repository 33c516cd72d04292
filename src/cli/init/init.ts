import { mkdir, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { whyNoApi } from "../../config/forges.ts";
import { branch as branchFormat, gitUrl } from "../../config/formats.ts";
import { type Config, loadConfig, type RepositoryConfig } from "../../config/load.ts";
import { apiAccessOf, forgeNamed } from "../../forge/registry.ts";
import { remoteOf } from "../../forge/remote.ts";
import { hasCode, messageOf, UserError } from "../../lib/system/errors.ts";
import { writeFileAtomically } from "../../lib/system/files.ts";
import { localUrl } from "../../lib/system/urls.ts";
import { defaultBranchOf } from "./default-branch.ts";
import { guessForge } from "./guess-forge.ts";
import { type ConfigValues, configText } from "./template.ts";

export interface InitRequest {
  /** The recipe repository, as a git URL or a path. */
  url: string;
  file: string;
  publicUrl?: string | undefined;
  /** Ends the wait for the remote. Settings that were not detected by then keep their defaults. */
  signal: AbortSignal;
}

export interface InitReport {
  config: string;
  /** The repository's URL, without credentials. */
  url: string;
  branch: string;
  forge: NonNullable<RepositoryConfig["forge"]> | null;
  webhook: { url: string; contentType: string; secret: string; events: string[] };
  /** Says that a token is missing, and what it needs. Null if there is one, or if the forge has no use for one. */
  missingToken: string | null;
  warnings: string[];
}

const PRIVATE = 0o600;
const EVENTS_OF_ANY_FORGE = ["pushes", "pull requests", "pull request synchronized (on Gitea and Forgejo)"];

/** Writes a new configuration and checks that it loads. On failure it throws a UserError and leaves no file. */
export async function initConfig({ url: given, file, publicUrl, signal }: InitRequest): Promise<InitReport> {
  const format = gitUrl({ base: process.cwd(), home: homedir() });
  const url = given.trim() && format.parse(given.trim());
  if (!url) throw new UserError(`The repository must be ${format.expected}.`);
  const dataDirectory = resolve(file).startsWith("/etc/") ? "/var/lib/webhooksd" : "webhooksd-data";
  const draft: ConfigValues = { url, branch: "main", dataDirectory, publicUrl };
  // Write a draft first: that reserves the file name, and loading it shows how the server will interpret the URL.
  await createPrivately(file, configText(draft));
  try {
    const { repository } = await load(file, url);
    const guess = await guessForge(repository, signal);
    const { branch, warnings } = await findBranch({ ...repository, forge: guess.forge }, signal);
    await writeFileAtomically(file, configText({ ...draft, ...guess, branch }), PRIVATE);
    return reportOn(file, await load(file, url), warnings);
  } catch (error) {
    await rm(file);
    throw error;
  }
}

async function createPrivately(file: string, text: string): Promise<void> {
  const refuse = (error: unknown): never => {
    throw new UserError(`Cannot write ${file} (${messageOf(error)}): name another file with --config.`);
  };
  await mkdir(dirname(file), { recursive: true }).catch(refuse);
  await writeFile(file, text, { flag: "wx", mode: PRIVATE }).catch((error) => {
    if (!hasCode(error, "EEXIST")) refuse(error);
    throw new UserError(`${file} exists, and is left as it is: name another file with --config.`);
  });
}

interface Loaded {
  config: Config;
  repository: RepositoryConfig;
}

async function load(file: string, url: string): Promise<Loaded> {
  const config = await loadConfig(file);
  const [repository] = config.repositories;
  if (repository?.url.reveal() !== url)
    throw new UserError("A configuration cannot hold this URL: write its quotes as %22 and %27.");
  return { config, repository };
}

async function findBranch(
  repository: RepositoryConfig,
  signal: AbortSignal,
): Promise<{ branch: string; warnings: string[] }> {
  const { displayUrl, branch: fallback } = repository;
  const assume = (why: string): { branch: string; warnings: string[] } => ({
    branch: fallback,
    warnings: [`${displayUrl} ${why}, so the branch ${fallback} is assumed: check url and branch.`],
  });
  try {
    const branch = branchFormat.parse((await defaultBranchOf(remoteOf(repository), signal)) ?? "");
    return branch ? { branch, warnings: [] } : assume("names no default branch");
  } catch (error) {
    return assume(signal.aborted ? "does not answer" : `cannot be read (${messageOf(error)})`);
  }
}

function reportOn(file: string, { config, repository }: Loaded, warnings: string[]): InitReport {
  const server = config.publicUrl ?? localUrl(config.listen.host, config.listen.port);
  const local = `A forge on another host cannot reach ${server}: set public-url and listen, or rely on polling.`;
  return {
    config: file,
    url: repository.displayUrl,
    branch: repository.branch,
    forge: repository.forge ?? null,
    webhook: {
      url: `${server}/hooks/${repository.name}`,
      contentType: "application/json",
      secret: repository.secret.reveal(),
      events: forgeNamed(repository.forge)?.eventsToSend ?? EVENTS_OF_ANY_FORGE,
    },
    missingToken: missingTokenOf(repository),
    warnings: config.publicUrl ? warnings : [...warnings, local],
  };
}

function missingTokenOf({ forge, token }: RepositoryConfig): string | null {
  if (token || whyNoApi(forge)) return null;
  const needs = apiAccessOf(forge)?.tokenNeeds;
  const mend = needs ? `Make one with ${needs}. Then set token-file` : "Set forge and token-file";
  return `There is no token yet, so the forge gets no commit statuses or comments, and a pull request whose webhook is lost is not built. ${mend} at the end of the file.`;
}
