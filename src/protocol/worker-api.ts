import { z } from "zod";
import { documentsSchema } from "../build/sources/documents.ts";
import type { SourcesByVersion } from "../build/sources/unchanged.ts";
import { TESTING } from "../build/testing.ts";
import { type CompilerCacheScopes, failureSchema, linkageSchema, phaseResultSchema } from "../build/types.ts";
import type { PublishedVersion } from "../build/versions.ts";
import type { Warning } from "../build/warnings.ts";
import type { BuildSettings } from "../config/build-settings.ts";
import { type PackageMeta, packageMetaSchema, sha256Schema } from "../package/meta.ts";
import { NAME_PATTERN } from "../recipe/names.ts";
import { materialsSchema } from "../repository/provenance/materials.ts";
import { testCountsSchema } from "../tap/schemas.ts";
import { buildJobRefSchema } from "./queues.ts";

/** The path prefix of the HTTP API between workers and the server, whose messages this file defines. */
export const WORKER_API = "/worker/v1";

/** Carries the SHA-256 of an upload. */
export const HASH_HEADER = "x-content-sha256";

export const warningSchema = z.object({
  check: z.string(),
  message: z.string(),
}) satisfies z.ZodType<Warning>;

export const heartbeatSchema = z.object({
  /** The worker's id, which is new each time its process starts. */
  id: z.string().min(1).max(100),
  name: z.string().min(1).max(100),
  architectures: z.array(z.string().regex(NAME_PATTERN)).max(100),
  /** The worker's concurrency: how many builds it runs at once. Released workers send it under this name. */
  slots: z.number().int().min(1),
  /** Workers of the first release do not send this, and would take a retest for a build. */
  canRetest: z.boolean().optional(),
  /** Nor do they send this, and they would build on their host what is meant for a base. */
  canUseBase: z.boolean().optional(),
  /** The recipe keys that it knows. The server gives it no recipe that has another. */
  recipeKeys: z.array(z.string()).max(1000).optional(),
  running: z.array(buildJobRefSchema).max(10_000),
  state: z.enum(["working", "draining", "gone"]),
});
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export interface HeartbeatAnswer {
  queuePrefix: string;
  intervalMs: number;
  /** Attempts that are no longer current: cancelled, superseded or given to another worker. */
  stop: Heartbeat["running"];
}

/** What the server tells a worker about any job: which recipe, and with what settings. */
export interface JobSpec {
  repository: string;
  /** The git tree of the recipe's folder. */
  tree: string;
  file: string;
  settings: BuildSettings;
  /** The folder's whole contents, if it is a few small files. Otherwise the worker downloads it as an archive. */
  files?: { name: string; isExecutable: boolean; base64: string }[] | undefined;
}

export interface BuildJobSpec extends JobSpec {
  recipe: string;
  /** For a retest, `available` also has the recipe's own packages, which are the ones to test. */
  isRetest?: boolean;
  isBootstrap?: boolean;
  /** The packages that are the whole root. */
  base?: { id: string; packages: PackageMeta[] } | undefined;
  available: PackageMeta[];
  rememberedHashes: Record<string, string>;
  earlierSources?: SourcesByVersion;
  published?: PublishedVersion[] | undefined;
  compilerCache?: CompilerCacheScopes | undefined;
}

export interface UpstreamSpec extends JobSpec {
  timeoutMs: number;
  /** The configuration's `watch: auto`. */
  auto: boolean;
}

export interface WatchJobSpec extends UpstreamSpec {
  request: number;
}

export interface UpstreamJobSpec extends UpstreamSpec {
  /** The version whose sources are to be hashed, or null for a trial run of the recipe's watch. */
  newVersion: string | null;
}

export const buildResultSchema = z.object({
  state: z.enum(["passed", "failed", "error"]),
  reason: z.string(),
  failure: failureSchema.optional(),
  phases: z.array(phaseResultSchema),
  tests: testCountsSchema,
  // Workers of the first release send none of these four.
  testing: z.enum(TESTING).nullish(),
  warnings: z.array(warningSchema).optional(),
  hasInstallTest: z.boolean().optional(),
  installFailures: z.array(z.string()).optional(),
  packages: z.array(packageMetaSchema),
  linkage: linkageSchema,
  sourceHashes: z.record(z.string(), sha256Schema),
  materials: materialsSchema.optional(),
  documents: documentsSchema.optional(),
  reusedObjects: z.boolean().optional(),
});
export type BuildResult = z.infer<typeof buildResultSchema>;

export const watchResultSchema = z.object({
  request: z.number().int(),
  tree: z.string(),
  upstream: z.string().regex(NAME_PATTERN).nullable(),
  state: z.enum(["current", "outdated", "ahead", "error"]),
  reason: z.string(),
});
export type WatchResult = z.infer<typeof watchResultSchema>;

export const upstreamJobResultSchema = z.discriminatedUnion("ok", [
  z.object({
    ok: z.literal(true),
    hashes: z.record(z.string(), sha256Schema),
    /** The patches that the new version has already, by their paths in the recipe's folder. */
    mergedPatches: z.array(z.string().max(4096)).max(1000).optional(),
  }),
  z.object({ ok: z.literal(false), reason: z.string() }),
]);
export type UpstreamJobResult = z.infer<typeof upstreamJobResultSchema>;
