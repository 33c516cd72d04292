import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../../lib/system/errors.ts";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { checkFormat, FORMAT } from "../stored.ts";
import { idOf, type Package } from "./records.ts";
import { RECORDS } from "./root.ts";

export const REPOSITORIES = `${RECORDS}/.repositories`;

const knownRepositorySchema = z.object({
  name: z.string(),
  slot: z.string(),
  /** An absolute path, or a URL. A URL may have a password or a token, so it is never shown as it is. */
  location: z.string(),
  /** The line of base64 in the newest `key.pub` seen. */
  key: z.string(),
  /** The ids of the packages that were installed from it. Names cannot tell, as many repositories are called `main`. */
  packages: z.array(z.string()),
});
/** A repository that a root has installed or upgraded from. */
export type KnownRepository = z.infer<typeof knownRepositorySchema>;

export async function readRepositories(root: string): Promise<KnownRepository[]> {
  const path = join(root, REPOSITORIES);
  const bytes = await readFileIfPresent(path);
  if (!bytes) return [];
  try {
    const json = JSON.parse(bytes.toString());
    checkFormat(json.format, path);
    return z.array(knownRepositorySchema).parse(json.repositories);
  } catch (error) {
    if (error instanceof UserError) throw error;
    // The parser's own message quotes the text, which may be a password.
    throw new UserError(`${path} is damaged. Remove it, and give --repo and --key once more.`);
  }
}

export async function writeRepositories(root: string, repositories: KnownRepository[]): Promise<void> {
  const path = join(root, REPOSITORIES);
  const text = `${JSON.stringify({ format: FORMAT, repositories }, null, 2)}\n`;
  if (String(await readFileIfPresent(path)) !== text) await writeFileAtomically(path, text, 0o600);
}

/**
 * The list with `used` in it. That takes the place of the same repository at another location, as a mirror does,
 * and of whatever was at its location. `keys` are its present and former keys.
 */
export function withRepository(
  known: KnownRepository[],
  used: KnownRepository,
  keys: string[],
): KnownRepository[] {
  const isSame = ({ name, slot, location, key }: KnownRepository): boolean =>
    withoutSecrets(location) === withoutSecrets(used.location) ||
    (name === used.name && slot === used.slot && keys.includes(key));
  const packages = new Set([...known.filter(isSame).flatMap((each) => each.packages), ...used.packages]);
  const others = known
    .filter((each) => !isSame(each))
    .map((each) => ({ ...each, packages: each.packages.filter((id) => !packages.has(id)) }));
  const place = known.findIndex(isSame);
  return others.toSpliced(place < 0 ? others.length : place, 0, { ...used, packages: [...packages].sort() });
}

/** The repository that a package came from. One that an older client installed is told by its repository's name. */
export function originOf(item: Package, known: KnownRepository[]): KnownRepository | undefined {
  const named = known.filter(({ name }) => name === item.repository);
  return (
    named.find(({ packages }) => packages.includes(idOf(item))) ??
    named.find(({ slot }) => slot === item.slot) ??
    named[0]
  );
}

/** A location without the user, password and query of a URL. */
export function withoutSecrets(location: string): string {
  if (location.startsWith("/")) return location;
  const { origin, pathname } = new URL(location);
  return origin + pathname.replace(/\/+$/, "");
}

export function hasSecrets(location: string): boolean {
  if (location.startsWith("/")) return false;
  const { username, password, search } = new URL(location);
  return username + password + search !== "";
}
