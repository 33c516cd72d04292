import { PACKAGE_FORMAT } from "../package/format.ts";
import type { IndexEntry } from "../package/meta.ts";
import { type Fields, packageSection, type Stored } from "../package/stored.ts";

// An index keeps format 1 whatever its packages need, so that every client can read it. Each entry says its
// own format.

/** The keys that keep their form in every format. Of an entry that is too new, nothing else is read. */
const LASTING_KEYS = new Set([
  ...["format", "name", "version", "release", "recipe", "arch", "slot"],
  ...["description", "url", "license", "maintainer"],
  ...["dependencies", "baseDependencies", "provides", "conflicts", "file", "sha256", "size"],
]);

/**
 * Clients of the first release ignore an entry's `format`, and give up the whole upgrade when they download a
 * package that they cannot read. A dependency that nothing provides makes them hold back that package alone.
 * They print it as "NAME needs ..., which nothing would provide".
 */
const NEWER_CLIENT = "a newer webhooksd";

export function sectionOfEntry(entry: IndexEntry): Stored["sections"][number] {
  if (entry.format === undefined) return packageSection(entry);
  const guard = `${NEWER_CLIENT} (upgrade webhooksd to install packages of format ${entry.format})`;
  return packageSection({ ...entry, dependencies: [...entry.dependencies, guard] });
}

/** Undoes `sectionOfEntry`. The result has yet to be validated. */
export function entryOfFields(fields: Fields): Fields {
  const { format, dependencies } = fields;
  if (format === undefined || !Array.isArray(dependencies)) return fields;
  const known = Object.entries(fields).filter(
    ([key]) => Number(format) <= PACKAGE_FORMAT || LASTING_KEYS.has(key),
  );
  return {
    ...Object.fromEntries(known),
    dependencies: dependencies.filter((item) => !item.startsWith(NEWER_CLIENT)),
  };
}
