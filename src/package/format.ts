import type { PackageMeta, PackageSummary } from "./meta.ts";
import { FORMAT } from "./stored.ts";

/** The newest format of packages that this webhooksd reads and writes. */
export const PACKAGE_FORMAT = 2;

/** What format 2 added. A feature belongs here only if a client that ignored it would do harm. */
const NEEDS_FORMAT_2: ((meta: PackageMeta) => boolean)[] = [
  ({ users, groups, triggers }) => [users, groups, triggers].some((list) => list !== undefined),
  ({ manifest }) => manifest.some((entry) => entry.owner !== undefined),
];

/** The oldest format that can describe the package, so that as many clients as possible can install it. */
export function formatNeededBy(meta: PackageMeta): number {
  return NEEDS_FORMAT_2.some((isUsedBy) => isUsedBy(meta)) ? 2 : FORMAT;
}

/** Why this client cannot install an index's package, or undefined if it can. */
export function formatFault(entry: PackageSummary & { format?: number | undefined }): string | undefined {
  const { name, version, release, format = FORMAT } = entry;
  if (format <= PACKAGE_FORMAT) return undefined;
  return `${name} ${version}-r${release} has format ${format}, and this webhooksd reads format ${PACKAGE_FORMAT}. Upgrade webhooksd.`;
}
