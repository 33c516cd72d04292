import { type Position, START_OF_FILE } from "../../lib/spec/document.ts";
import { unknownArchitecture } from "./architectures.ts";
import { unindentedBlock, unknownBlock, watchNotShell } from "./blocks.ts";
import { missingChecksum, missingSource, straySpec } from "./files.ts";
import {
  foreignKey,
  keyAsVariable,
  misspeltKey,
  unknownKey,
  unusedTestDependencies,
  wrappedLine,
} from "./keys.ts";
import { unknownOption } from "./options.ts";
import type { Rule, Subject } from "./rule.ts";
import { typographicCharacter } from "./typography.ts";
import { foreignVariable, unknownVariable } from "./variables.ts";

/** The rules that find what a build would pass over in silence. Every build warns of them, under these names. */
export const WARNING_RULES = {
  "misspelt-key": misspeltKey,
  "foreign-key": foreignKey,
  "unknown-key": unknownKey,
  "wrapped-line": wrappedLine,
  "unknown-option": unknownOption,
  "unknown-block": unknownBlock,
  "unindented-block": unindentedBlock,
  "unknown-variable": unknownVariable,
  "key-as-variable": keyAsVariable,
  "foreign-variable": foreignVariable,
  "typographic-character": typographicCharacter,
  "unknown-architecture": unknownArchitecture,
  "unused-test-dependencies": unusedTestDependencies,
  "watch-not-shell": watchNotShell,
  "stray-spec": straySpec,
} satisfies Record<string, Rule>;

/** The rules that need only the one recipe. A build fails for a missing source or an unknown waiver, and needs no checksum. */
export const RULES = {
  ...WARNING_RULES,
  "missing-checksum": missingChecksum,
  "missing-source": missingSource,
  "unknown-waiver": {
    severity: "error",
    find: ({ scope, recipe, waiverFault }) =>
      recipe.waivedChecks.flatMap((name) => {
        const fault = waiverFault(name);
        return fault ? [[scope.entry("waive") ?? START_OF_FILE, fault]] : [];
      }),
  },
} satisfies Record<string, Rule>;

export interface Finding<Name extends string = string> extends Position {
  rule: Name;
  severity: Rule["severity"];
  message: string;
}

/** In the order of the recipe's lines. */
export async function findingsOf<Name extends string>(
  subject: Subject,
  rules: Record<Name, Rule>,
): Promise<Finding<Name>[]> {
  const findings: Finding<Name>[] = [];
  for (const [rule, { severity, find }] of Object.entries(rules) as [Name, Rule][])
    for (const [{ line, column }, message] of await find(subject))
      findings.push({ line, column, rule, severity, message });
  return findings.sort((a, b) => a.line - b.line || a.column - b.column);
}
