import { closest } from "fastest-levenshtein";

/** The package checks, in the order that they run. A recipe waives them by these names. */
export const CHECK_NAMES = [
  "installs-nothing",
  "outside-slot",
  "wrong-architecture",
  "damaged-elf",
  "missing-soname",
  "build-rpath",
  "setuid",
  "world-writable",
  "special-file",
  "dangling-link",
  "escaping-link",
  "file-conflict",
  "empty-split",
] as const;
export type CheckName = (typeof CHECK_NAMES)[number];

/** Why `name` cannot be waived. Undefined if it can. */
export function waiverFault(name: string): string | undefined {
  if (CHECK_NAMES.some((known) => known === name)) return undefined;
  const nearest = closest(name.toLowerCase(), CHECK_NAMES);
  return `There is no package check ${JSON.stringify(name)} to waive. Did you mean ${nearest}?`;
}
