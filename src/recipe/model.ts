import type { BuildSystemName } from "./build-systems.ts";
import type { Constraint } from "./constraints.ts";
import type { SourceUrl } from "./source-url.ts";
import type { SystemNeeds } from "./system.ts";

/** Where a build's folders are inside the sandbox. They are the same for every build. */
export const BUILD_FOLDER = "/build";
export const STAGING_FOLDER = "/pkg";

/** What `%{prefix}`, `%{arch}`, `%{jobs}`, `%OS` and `%architecture` depend on. */
export interface RecipeContext {
  slot: string;
  arch: string;
  jobs: number;
  os?: string | undefined;
  /** Whether the recipe is read for the bootstrap system, which applies its `%bootstrap` section. */
  isBootstrap?: boolean | undefined;
  /** The value of `%{pkg}`, when it is not STAGING_FOLDER. */
  stagingFolder?: string | undefined;
}

export interface Source {
  /** `download`: http, https or ftp. `local`: a file beside the recipe. `git`: `git+URL#tag`. */
  kind: "download" | "local" | "git";
  /** As written, without the `-> name` part. */
  url: SourceUrl;
  /** Its name in the build folder. */
  file: string;
  /** Lower-case hex, `skip`, or absent when the recipe has no `sha256`. */
  sha256?: string | undefined;
}

/** The keys that a `%split` may override. */
export interface PackageDescription {
  name: string;
  version: string;
  release: string;
  /** Absent for 0. */
  epoch?: number | undefined;
  description: string;
  url: string;
  license: string;
  maintainer: string;
  dependencies: string[];
  /** The limits on the versions of `dependencies`, which has only their names. */
  constraints?: Constraint[] | undefined;
  conflicts: string[];
  /** With the names in `replaces`. */
  provides: string[];
  replaces?: string[] | undefined;
}

/** A `%split`, with the recipe's keys filled in where it has none, except `provides`, `conflicts` and `replaces`. */
export interface Split extends PackageDescription {
  /** Absolute paths of files or folders. */
  files: string[];
  filePatterns: string[];
}

export interface WatchFilters {
  prefix?: string | undefined;
  include?: string | undefined;
  exclude?: string | undefined;
  ignore: string[];
  prereleases: boolean;
}

/** A recipe for one context: checked, interpolated, with its sections applied and blocks dedented. */
export interface Recipe extends PackageDescription {
  sources: Source[];
  buildDependencies: string[];
  /** Empty if the recipe turns its check off. */
  checkDependencies: string[];
  /** Empty if the recipe has no @test. */
  testDependencies: string[];
  /** The limits on the versions of the build, check and test dependencies. */
  buildConstraints?: Constraint[] | undefined;
  /** `configure`, `make`, `make install`, `cmake` and `meson` are arguments; other keys are variables. `KEY+` adds. */
  options: Record<string, string>;
  /** By name, without the `@`. An empty block is present, as "". */
  blocks: Record<string, string>;
  /** Absent: it is detected. */
  buildSystem?: BuildSystemName | undefined;
  dirname?: string | undefined;
  /** The slot (install prefix) that this recipe installs into. */
  prefix: string;
  /** Absent: every architecture. */
  architectures?: string[] | undefined;
  timeoutMs?: number | undefined;
  /** Whether it is always built on the bootstrap system, and published as it is. */
  bootstrap: boolean;
  strip: boolean;
  check: boolean;
  /** How many times a failed check or @test is retried. */
  checkRetries: number;
  /** The tests that `expected-failures` and `expected-failures-ARCH` name, for this architecture. */
  expectedFailures: string[];
  /** Names of the package checks that the recipe waives, from `waive`. */
  waivedChecks: string[];
  splits: Split[];
  /** Absent if it declares no account, permission, trigger or path outside the slot. */
  system?: SystemNeeds | undefined;
  /** Overrides the configuration's `watch`. */
  watch?: "auto" | "off" | undefined;
  watchFilters: WatchFilters;
}

export function hasTestBlock({ blocks }: Pick<Recipe, "blocks">): boolean {
  return Boolean(blocks.test?.trim());
}

/** Whether a block builds or installs something. */
export function hasBuildBlock({ blocks }: Pick<Recipe, "blocks">): boolean {
  return Object.entries(blocks).some(
    ([name, script]) => /configure|build|install/.test(name) && script.trim(),
  );
}

/** Whether the recipe is a package of dependencies only, with no files. */
export function isMetapackage(recipe: Pick<Recipe, "sources" | "blocks">): boolean {
  return recipe.sources.length === 0 && !hasBuildBlock(recipe);
}

/** Whether the build tree's tests are run, if it has any. An empty @check turns them off, as `check: false` does. */
export function runsCheck({ check, blocks }: Pick<Recipe, "check" | "blocks">): boolean {
  return check && blocks.check?.trim() !== "";
}
