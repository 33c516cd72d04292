import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../../lib/system/errors.ts";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { PACKAGE_FORMAT } from "../format.ts";
import { indexEntrySchema, type ManifestEntry, type PackageSummary, pathSchema } from "../meta.ts";
import { readManifest } from "../meta-file.ts";
import { versionOf } from "../relations.ts";
import { FORMAT, packageSection, packagesIn, readStored, writeStored } from "../stored.ts";
import { RECORDS } from "./root.ts";
import type { Source } from "./source.ts";

export const INSTALLED = `${RECORDS}/installed`;
export const WORLD = `${RECORDS}/world`;
const SERIALS = `${RECORDS}/.serials`;

const packageSchema = indexEntrySchema.extend({
  /** The repository and serial of the index that the package came from. */
  repository: z.string(),
  serial: z.number(),
  /** The slots, other than the package's own, in which that index had its dependencies. */
  dependencySlots: z.array(z.string()),
});
/** A package that is installed, or could be. */
export type Package = z.infer<typeof packageSchema>;

const serialsSchema = z.array(
  z.object({
    repository: z.string(),
    arch: z.string(),
    slot: z.string(),
    key: z.string(),
    formerKeys: z.array(z.string()),
    serial: z.number(),
  }),
);

/** A root holds one package of each name in each slot. */
export function idOf({ name, slot }: Pick<PackageSummary, "name" | "slot">): string {
  return `${name} ${slot}`;
}

export function titleOf(item: PackageSummary): string {
  return `${item.name} ${versionOf(item)}`;
}

/** Where a package's `manifest` and `meta.spec` are kept. */
export function recordPaths({ name, slot }: PackageSummary): { manifest: string; meta: string } {
  const folderName = [INSTALLED, WORLD].includes(`${RECORDS}/${name}`) ? `_${name}` : name;
  const folder = `${RECORDS}/${folderName}${slot === "/" ? "" : slot}`;
  if (!slot.startsWith("/") || !pathSchema.safeParse(folder).success) {
    throw new UserError(`${name} has the slot ${JSON.stringify(slot)}, which is not a plain absolute path.`);
  }
  return { manifest: `${folder}/manifest`, meta: `${folder}/meta.spec` };
}

export async function readInstalled(root: string): Promise<Package[]> {
  const path = join(root, INSTALLED);
  const bytes = await readFileIfPresent(path);
  return bytes ? readStored(bytes, path, z.array(packageSchema), packagesIn, PACKAGE_FORMAT) : [];
}

/**
 * The record takes the newest format among its packages. An older client would drop the keys that it does not
 * know when it wrote the record again, so it has to refuse the root.
 */
export function installedText(packages: Package[]): string {
  const sorted = packages.toSorted((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  const format = packages.reduce((newest, each) => Math.max(newest, each.format ?? FORMAT), FORMAT);
  return writeStored({ fields: {}, sections: sorted.map(packageSection) }, format);
}

export async function installedManifest(root: string, item: Package): Promise<ManifestEntry[]> {
  const path = join(root, recordPaths(item).manifest);
  const bytes = await readFileIfPresent(path);
  if (bytes) return readManifest(bytes, path);
  throw new UserError(
    `${path} is missing, though ${item.name} is installed. Copy the meta.spec of ${item.file} there.`,
  );
}

/**
 * Guards against rollback: refuses an index whose serial or key is older than one seen before. With
 * `remember`, records this index as seen.
 */
export async function acceptIndex(root: string, source: Source, remember: boolean): Promise<void> {
  const path = join(root, SERIALS);
  const bytes = await readFileIfPresent(path);
  const seen = bytes
    ? readStored(bytes, path, serialsSchema, ({ sections }) =>
        sections.map(({ target, fields }) => ({ ...fields, repository: target })),
      )
    : [];
  const { repository, arch, slot, serial } = source.index;
  const { key, formerKeys } = source;
  const keys = [key, ...formerKeys];
  // A repository is recognised by its slot and keys too, since unrelated ones may share a name such as `main`.
  const last = seen
    .filter((each) => each.repository === repository && each.arch === arch && each.slot === slot)
    .find((each) => [each.key, ...each.formerKeys].some((known) => keys.includes(known)));
  if (last && !keys.includes(last.key)) {
    throw new UserError(
      `The index of ${repository} (${arch}) rests on a key that has handed over to the key ${last.key}. ` +
        `Use a mirror that is up to date. If that hand-over was undone, delete the repository's section in ${path}.`,
    );
  }
  if (last && serial < last.serial) {
    throw new UserError(
      `The index of ${repository} (${arch}) is older than one seen before: its serial is ${serial}, not ${last.serial}. ` +
        `Use a mirror that is up to date. If the repository was started afresh, delete its section in ${path}.`,
    );
  }
  if (!remember) return;
  if (last?.serial !== serial || last.key !== key) {
    const all = [
      ...seen.filter((each) => each !== last),
      { repository, arch, slot, key, formerKeys, serial },
    ];
    const sections = all.map(({ repository: target, ...fields }) => ({ kind: "repository", target, fields }));
    await writeFileAtomically(path, writeStored({ fields: {}, sections }));
  }
  const world = join(root, WORLD);
  if (!(await readFileIfPresent(world))?.equals(source.spec)) await writeFileAtomically(world, source.spec);
}
