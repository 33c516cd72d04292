import { closest } from "fastest-levenshtein";
import { WARNING_RULES } from "../../../recipe/lint/registry.ts";
import { INSTALL_CHECKS } from "../../install-test/findings.ts";
import { WARNING_CHECKS } from "../../warnings.ts";
import { buildRpath, damagedElf, missingSoname, wrongArchitecture } from "./binaries.ts";
import { installsNothing, outsideSlot, setuid, specialFile, worldWritable } from "./files.ts";
import { danglingLink, escapingLink } from "./links.ts";
import { emptySplit, fileConflict } from "./packages.ts";
import {
  missingCmakeFile,
  missingInterpreter,
  missingModule,
  missingRequirement,
  stagingPath,
} from "./references.ts";
import type { Rule } from "./rule.ts";

/** The package checks, in the order that they run. A recipe waives them by these names. */
export const RULES: Record<string, Rule> = {
  "installs-nothing": installsNothing,
  "outside-slot": outsideSlot,
  "wrong-architecture": wrongArchitecture,
  "damaged-elf": damagedElf,
  "missing-soname": missingSoname,
  "missing-interpreter": missingInterpreter,
  "missing-pkg-config": missingModule,
  "missing-cmake-file": missingCmakeFile,
  "missing-requirement": missingRequirement,
  "build-rpath": buildRpath,
  "staging-path": stagingPath,
  setuid,
  "world-writable": worldWritable,
  "special-file": specialFile,
  "dangling-link": danglingLink,
  "escaping-link": escapingLink,
  "file-conflict": fileConflict,
  "empty-split": emptySplit,
};

/** All that a recipe may name in `waive`. */
export const WAIVABLE_NAMES = [
  ...Object.keys(RULES),
  ...Object.keys(INSTALL_CHECKS),
  ...WARNING_CHECKS,
  ...Object.keys(WARNING_RULES),
];

/** Why `name` cannot be waived. Undefined if it can. */
export function waiverFault(name: string): string | undefined {
  if (WAIVABLE_NAMES.includes(name)) return undefined;
  const nearest = closest(name.toLowerCase(), WAIVABLE_NAMES);
  return `There is no check ${JSON.stringify(name)} to waive. Did you mean ${nearest}?`;
}
