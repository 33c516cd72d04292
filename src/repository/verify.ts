import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UserError } from "../lib/system/errors.ts";
import { exists } from "../lib/system/files.ts";
import { Audit, type Problem } from "./audit.ts";
import { foldersIn, indexedFolders } from "./folders.ts";
import { FORMATS, type Format } from "./formats/backend.ts";
import { backendOf, formatsFor } from "./formats/registry.ts";
import { SIGNED_INDEX_FILE } from "./index-files.ts";
import { CONTENTS_FILE, type Contents, parseContents } from "./publication.ts";
import { openRemote, type Remote } from "./remote.ts";
import { placeOf, readWhole, resourcesAt } from "./resource.ts";
import { type PublicKey, parsePublicKey } from "./signify.ts";

export interface Verification {
  ok: boolean;
  checked: { repository: string; format: Format; architectures: string[]; packages: number }[];
  problems: Problem[];
}

export interface VerifyOptions {
  /** The key to trust. Defaults to the repository's own `key.pub`. */
  key?: PublicKey | undefined;
  /** The architectures to check. Defaults to all. */
  architectures?: string[] | undefined;
}

/** Checks every hash and signature of the repository at `location`, or of each one in that folder. */
export async function verifyRepositories(location: string, options: VerifyOptions): Promise<Verification> {
  const scratch = await mkdtemp(join(tmpdir(), "webhooksd-verify-"));
  try {
    const parts: Omit<Verification, "ok">[] = [];
    for (const repository of await repositoriesAt(location))
      parts.push(await verifyOne(repository, options, join(scratch, "package")));
    const problems = parts.flatMap((part) => part.problems);
    return { ok: problems.length === 0, checked: parts.flatMap((part) => part.checked), problems };
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

async function repositoriesAt(location: string): Promise<string[]> {
  const folder = placeOf(location);
  if (typeof folder !== "string" || (await isRepository(folder))) return [location];
  const found: string[] = [];
  for (const name of await foldersIn(folder))
    if (await isRepository(join(folder, name))) found.push(join(folder, name));
  if (found.length > 0) return found;
  throw new UserError(`There is no repository in ${folder}. Name the folder that holds the ARCH/ folders.`);
}

async function isRepository(folder: string): Promise<boolean> {
  return (await exists(join(folder, CONTENTS_FILE))) || (await indexedFolders(folder)).length > 0;
}

async function verifyOne(
  location: string,
  options: VerifyOptions,
  scratchFile: string,
): Promise<Omit<Verification, "ok">> {
  const audit = new Audit(resourcesAt(location), scratchFile);
  const contents = await contentsAt(location, options.architectures);
  const key = options.key ?? (await ownKey(audit));
  const remotes: Remote[] = [];
  for (const arch of Object.keys(contents)) {
    const remote = await audit.check(`${arch}/${SIGNED_INDEX_FILE}`, () => openRemote(location, arch, key));
    if (remote) remotes.push(remote);
  }
  const checked: Verification["checked"] = [];
  for (const format of FORMATS) {
    const concerned = remotes.filter(({ index }) => contents[index.arch]?.includes(format));
    if (!concerned[0]) continue;
    const before = audit.packages;
    await (await backendOf(format)).verify(audit, concerned);
    const architectures = concerned.map(({ index }) => index.arch);
    checked.push({
      repository: concerned[0].index.repository,
      format,
      architectures,
      packages: audit.packages - before,
    });
  }
  return { checked, problems: audit.problems };
}

/**
 * The architectures to verify, with their formats: those in `asked`, or else those in `repository.json` plus
 * any other local folder that has an index.
 */
async function contentsAt(location: string, asked: string[] | undefined): Promise<Contents> {
  const folder = placeOf(location);
  const file = resourcesAt(location)(CONTENTS_FILE);
  const isAbsent = typeof folder === "string" && !(await exists(file.label));
  const mend = "Name the folder that holds the ARCH/ folders, such as /repo/main";
  const listed = isAbsent ? {} : parseContents(await readWhole(file, mend), file.label);
  const present = typeof folder === "string" ? await indexedFolders(folder) : [];
  const architectures = asked ?? [...Object.keys(listed), ...present];
  if (architectures.length === 0)
    throw new UserError(`${file.label} lists no architecture. Name one with --arch.`);
  const guessed = isAbsent ? await foldersIn(folder) : [];
  return Object.fromEntries(architectures.map((arch) => [arch, formatsFor(listed[arch] ?? guessed)]));
}

async function ownKey(audit: Audit): Promise<PublicKey> {
  const bytes = await audit.readKeyFile("key.pub").catch(() => {
    throw new UserError(
      "There is no key.pub in the repository's folder or the one above. Give it with --key.",
    );
  });
  return parsePublicKey(bytes, "key.pub");
}
