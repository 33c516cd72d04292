import { realpath } from "node:fs/promises";
import { dirname } from "node:path";
import { type Position, type SpecDocument, START_OF_FILE } from "../lib/spec/document.ts";
import { itemsOf } from "../lib/spec/fields.ts";
import { nearest, suggest } from "../lib/spec/nearest.ts";
import { referencesIn, type Scope } from "../lib/spec/scope.ts";
import { openUntrusted } from "../lib/system/untrusted.ts";
import { ALIASES } from "./keys.ts";
import { hasTestBlock, type Recipe } from "./model.ts";
import { blockLines, variablesIn } from "./variables.ts";

/** The recipe that a lint rule examines. */
export interface Subject {
  document: SpecDocument;
  scope: Scope;
  recipe: Recipe;
  /** Whether the recipe's `architectures` include the one that it was read for. */
  isBuilt: boolean;
  /**
   * Why this name is not valid in `waive`, or undefined if it is. The caller supplies this, since the checks
   * are defined in build/.
   */
  waiverFault(name: string): string | undefined;
}

export interface Rule {
  name: string;
  severity: "error" | "warning";
  find(subject: Subject): Violation[] | Promise<Violation[]>;
}

type Violation = [at: Position, message: string];

const KEYS = [
  ...ALIASES.flat(),
  ...[
    "name",
    "version",
    "release",
    "url",
    "license",
    "conflicts",
    "provides",
    "sha256",
    "options",
    "dirname",
    "build-system",
  ],
  ...["dependencies", "build-dependencies", "prefix", "architectures", "timeout", "strip", "check", "waive"],
  ...[
    "bootstrap",
    "files",
    "file-patterns",
    "check-dependencies",
    "test-dependencies",
    "check-retries",
    "expected-failures",
    "watch-prefix",
    "watch-include",
    "watch-exclude",
    "watch-ignore",
    "watch-prereleases",
  ],
];
const BLOCKS = [
  "pre-configure",
  "configure",
  "pre-build",
  "build",
  "check",
  "pre-install",
  "install",
  "post-install",
  "test",
  "watch",
];

/** The lint rules that need only the one recipe, and not the rest of its repository. */
export const RULES: Rule[] = [
  {
    name: "misspelt-key",
    severity: "error",
    // An unknown key may be the author's own variable, so it counts as a typo only if no `%{key}` refers to it.
    find({ document }) {
      const entries = [document, ...document.sections].flatMap((part) => [...part.entries.values()]);
      const used = variablesIn(document);
      return entries.flatMap((entry) => {
        const meant = KEYS.includes(entry.key) || used.has(entry.key) ? undefined : nearest(entry.key, KEYS);
        return meant ? [[entry, `the key ${entry.key} has no effect: did you mean ${meant}?`]] : [];
      });
    },
  },
  {
    name: "unknown-block",
    severity: "error",
    find: ({ document }) =>
      [...document.blocks.values()]
        .filter(({ name }) => !BLOCKS.includes(name))
        .map((block) => [
          block,
          `@${block.name} never runs: ${suggest(block.name, BLOCKS, `use one of ${BLOCKS.join(", ")}`)}`,
        ]),
  },
  {
    name: "unindented-block",
    severity: "warning",
    find: ({ document }) =>
      [...document.blocks.values(), ...document.sections]
        .filter((part) => part.unindented)
        .map((part) => [part, "this body is not indented, so it runs to the next @ or % line: indent it"]),
  },
  {
    name: "unknown-variable",
    severity: "warning",
    find: ({ document, scope }) =>
      blockLines(document)
        .flatMap(referencesIn)
        .filter(({ text }) => scope.get(text) === undefined)
        .map((at) => [
          at,
          `%{${at.text}} is no key, and stays as typed: ${suggest(at.text, scope.keys(), "write %%{ if that is meant")}`,
        ]),
  },
  {
    name: "unused-test-dependencies",
    severity: "warning",
    find({ scope, recipe }) {
      const entry = hasTestBlock(recipe) ? undefined : scope.entry("test-dependencies");
      const mend = "add that block, or use check-dependencies for the tests in the build tree";
      return entry ? [[entry, `test-dependencies has no effect without @test: ${mend}`]] : [];
    },
  },
  {
    name: "missing-checksum",
    severity: "warning",
    find: ({ scope, recipe }) =>
      recipe.sources
        .filter(({ kind, sha256 }) => kind !== "local" && sha256 === undefined)
        .map(({ file }) => [
          scope.entry("sources") ?? START_OF_FILE,
          `${file} has no checksum, so its first download is trusted: add sha256`,
        ]),
  },
  {
    name: "missing-source",
    severity: "error",
    async find({ document, scope, recipe, isBuilt }) {
      if (!isBuilt) return [];
      const folder = dirname(await realpath(document.file));
      const items = itemsOf(scope, "sources");
      const violations: Violation[] = [];
      for (const [index, { kind, url }] of recipe.sources.entries()) {
        if (kind !== "local") continue;
        const file = await openUntrusted(folder, url.reveal());
        await file?.close();
        if (!file)
          violations.push([
            items[index] ?? START_OF_FILE,
            `${url} is not a regular file beside the recipe: add it, or correct sources`,
          ]);
      }
      return violations;
    },
  },
  {
    name: "unknown-waiver",
    severity: "error",
    find: ({ scope, recipe, waiverFault }) =>
      recipe.waivedChecks.flatMap((name) => {
        const fault = waiverFault(name);
        return fault ? [[scope.entry("waive") ?? START_OF_FILE, fault]] : [];
      }),
  },
];
