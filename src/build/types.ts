import { z } from "zod";
import type { BuildSettings } from "../config/build-settings.ts";
import type { PackageMeta, UnsignedPackage } from "../package/meta.ts";
import type { Materials } from "../repository/provenance/materials.ts";
import type { SandboxKind } from "../sandbox/types.ts";
import type { TestCounts } from "../tap/results.ts";
import type { Documents } from "./sources/documents.ts";
import type { SourcesByVersion } from "./sources/unchanged.ts";
import type { Testing } from "./testing.ts";
import type { PublishedVersion } from "./versions.ts";
import type { Warning } from "./warnings.ts";

/** A package that the build may install. Its archive is fetched only if it is needed and not yet unpacked. */
export interface AvailablePackage {
  meta: PackageMeta;
  fetchArchive(): Promise<string>;
}

/** Asks which recipe could provide a library's file, or which name is nearest to one that no recipe provides. */
export const suggestionQuerySchema = z.object({
  /** The recipe that asks, which is never the answer. */
  recipe: z.string(),
  library: z.string().optional(),
  name: z.string().optional(),
});
export type SuggestionQuery = z.infer<typeof suggestionQuerySchema>;

/** The umask and environment that the second build of `--reproduce` runs with. */
export interface Variation {
  umask: string;
  environment: Record<string, string>;
}

export interface RecipePlace {
  /** Untrusted: it may hold links that point anywhere. */
  recipeFolder: string;
  /** The recipe's file name inside that folder. */
  recipeFile: string;
}

/** The packages that are the whole root of a build. */
export interface Base {
  id: string;
  /** Those that the configuration names, and their run-time closure. */
  packages: AvailablePackage[];
}

/** What builds and retests both need. */
export interface JobRequest {
  settings: BuildSettings;
  sandbox: SandboxKind;
  /** The packages of every recipe that this one depends on, directly or not. */
  available: AvailablePackage[];
  /** A package of `available` that is a newer build of one of the base's lies over the base's files. */
  base?: Base | undefined;
  /** Whether the job runs on the bootstrap system, with the recipe's `%bootstrap` section and `BOOTSTRAP=1`. */
  isBootstrap?: boolean | undefined;
  /** Empty, for this attempt alone. The outcome's files are in it; the caller removes it. */
  workFolder: string;
  /** Unpacked packages, by hash. Shared between builds and processes. */
  packageCache: string;
  /** Host folders that the recipe must not see even if they lie under `/usr`, such as the data directory. */
  hidden?: string[];
  log(chunk: Uint8Array | string): void;
  onPhase?(name: string): void;
  /** Aborting ends the job's processes; the job then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Whose objects a build may use. A scope is any text, and must name the recipe and who may change it. */
export interface CompilerCacheScopes {
  /** The build starts from the objects that the last one of this scope left, and leaves its own for the next. */
  scope: string;
  /** It starts from these if its own scope has none, and never changes them. */
  fallbackScope?: string | undefined;
}

export interface CompilerCacheRequest extends CompilerCacheScopes {
  /** Shared between builds and processes. */
  folder: string;
}

export interface BuildRequest extends JobRequest, RecipePlace {
  /** By URL, the hash that a source without `sha256` had when it was first downloaded. */
  rememberedHashes: Record<string, string>;
  earlierSources?: SourcesByVersion | undefined;
  /** The recipe's packages that the index has now. */
  published?: PublishedVersion[] | undefined;
  /** Downloads, by hash. Shared between builds and processes. */
  sourceCache: string;
  /** Without it, everything is compiled. */
  compilerCache?: CompilerCacheRequest | undefined;
  /** Looks through the whole repository, for the advice in a warning. */
  suggest?: ((query: SuggestionQuery) => Promise<string | undefined>) | undefined;
  /** Changes what a reproducible build does not depend on. The tests run without it. */
  variation?: Variation;
  /**
   * Receives a function that starts an interactive shell in the build's sandbox. It works while the work folder
   * exists.
   */
  onSandbox?(enter: () => Promise<void>): void;
}

export const phaseResultSchema = z.object({
  name: z.string(),
  state: z.enum(["passed", "failed", "skipped"]),
  durationMs: z.number(),
  /** Why it failed or was skipped. */
  note: z.string().optional(),
});
export type PhaseResult = z.infer<typeof phaseResultSchema>;

/** What a build's files offer to other files and take from them. The planner decides by it what must be rebuilt. */
export const linkageSchema = z.object({
  /** By soname, the symbols that each shared library exports, as `name` or `name@VERSION`. */
  exports: z.record(z.string(), z.array(z.string())),
  /** Strong symbols taken from shared libraries, in the same form. Copy-relocated data is among them. */
  imports: z.array(z.string()),
  hasStaticExecutable: z.boolean(),
  // The rest are absent when empty. Builds and workers of the first release never have them.
  /** By soname, the size of each exported variable. */
  variables: z.record(z.string(), z.record(z.string(), z.number())).optional(),
  /** What its files and links name: absolute paths, `cmd:NAME` for commands and `pc:NAME` for pkg-config modules. */
  uses: z.array(z.string()).optional(),
  /** The folders of its shared objects that `-l` does not find, and that none of its files is linked with. */
  pluginFolders: z.array(z.string()).optional(),
});
export type Linkage = z.infer<typeof linkageSchema>;

export const NO_LINKAGE: Linkage = { exports: {}, imports: [], hasStaticExecutable: false };

/** The main error of a failed build, and its position in the log. */
export const failureSchema = z.object({
  text: z.string(),
  /** The line number, starting at 1. Only line feeds end a line. */
  logLine: z.number().int(),
  /** The offset of that line's first byte. */
  logOffset: z.number().int(),
  /** Whether `text` describes the first failed test. */
  isTest: z.boolean(),
});
export type Failure = z.infer<typeof failureSchema>;

export interface BuildOutcome {
  /** `error` is not the recipe's fault: a missing toolchain, a full disk, an upstream that does not answer. */
  state: "passed" | "failed" | "error";
  /** One sentence. For a pass it names what was opted out of or waived, or that there are no tests. */
  reason: string;
  /** Present if it failed. */
  failure?: Failure | undefined;
  phases: PhaseResult[];
  tests: TestCounts;
  /** How many tests both failed and passed, over the attempts that `check-retries` allowed. */
  flaky: number;
  /** Null if the build ended before its tests were looked for. */
  testing: Testing | null;
  warnings: Warning[];
  /** Whether the packages have a `@test`, or a file that an automatic install check examines. If not, a retest is pointless. */
  hasInstallTest: boolean;
  /**
   * An identifier for each failing test of `@test` and each finding of the automatic install checks. The same failure
   * has the same identifier in every run, whatever the versions of the dependencies.
   */
  installFailures: string[];
  /** The whole build as one TAP document. */
  tapPath: string;
  /** One TestResult in JSON per line. */
  testsPath: string;
  /** Empty unless the build passed. */
  packages: UnsignedPackage[];
  linkage: Linkage;
  /** By URL, the hashes to remember: those of downloads that the recipe gives no `sha256`. */
  sourceHashes: Record<string, string>;
  /** Absent if the build ended before its sources were unpacked. */
  documents?: Documents;
  /** Whether it was given objects that an earlier build of its own scope had left in the compiler cache. */
  reusedObjects?: boolean;
  /** Absent unless the build passed. */
  materials?: Materials;
}
