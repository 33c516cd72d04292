import { z } from "zod";
import { documentsSchema } from "../build/sources/documents.ts";
import type { SourcesByVersion } from "../build/sources/unchanged.ts";
import { TESTING } from "../build/testing.ts";
import {
  type CompilerCacheScopes,
  failureSchema,
  linkageSchema,
  NO_LINKAGE,
  phaseResultSchema,
} from "../build/types.ts";
import type { PublishedVersion } from "../build/versions.ts";
import type { Warning } from "../build/warnings.ts";
import type { BuildSettings } from "../config/build-settings.ts";
import { type PackageMeta, packageMetaSchema, sha256Schema } from "../package/meta.ts";
import { NAME_PATTERN } from "../recipe/names.ts";
import { materialsSchema } from "../repository/provenance/materials.ts";
import { noTests } from "../tap/results.ts";
import { testCountsSchema } from "../tap/schemas.ts";
import { buildJobRefSchema } from "./queues.ts";

/** The path prefix of the HTTP API between workers and the server, whose messages this file defines. */
export const WORKER_API = "/worker/v1";

/** Carries the SHA-256 of an upload. */
export const HASH_HEADER = "x-content-sha256";

/**
 * Carries the secret of an attempt. The worker makes it up and sends it with the claim, so that it can repeat a claim
 * whose answer was lost, and then with every request for that attempt.
 */
export const SECRET_HEADER = "x-attempt-secret";

/** Carries the worker's id in the claim of a watch or an upstream job, which has no body. */
export const WORKER_HEADER = "x-worker-id";

/** The limits on what a worker sends, beside those that follow from the configuration. docs/security.md lists them. */
export const UPLOAD_LIMITS = {
  logPieceBytes: 2 ** 20,
  /** For the TAP document, and again for the tests. */
  reportBytes: 2 * 2 ** 30,
  /** For one top-level test with its subtests, as JSON. */
  testCharacters: 32 * 2 ** 20,
  /** A result carries the manifests and symbols of all its packages. */
  resultBytes: 256 * 2 ** 20,
};

export const warningSchema = z.object({
  check: z.string(),
  message: z.string(),
}) satisfies z.ZodType<Warning>;

/** By architecture and then by tool, as in `cc`, the first line of its version output. */
export const toolchainsSchema = z.record(
  z.string().regex(NAME_PATTERN),
  z.record(z.string().max(20), z.string().max(200)).refine((tools) => Object.keys(tools).length <= 20),
);
export type Toolchains = z.infer<typeof toolchainsSchema>;

export const heartbeatSchema = z.object({
  /** The worker's id, which is new each time its process starts. */
  id: z.string().min(1).max(100),
  name: z.string().min(1).max(100),
  architectures: z.array(z.string().regex(NAME_PATTERN)).max(100),
  /** The worker's concurrency: how many builds it runs at once. Released workers send it under this name. */
  slots: z.number().int().min(1),
  // Workers of the first release send none of these three.
  release: z.string().min(1).max(100).optional(),
  features: z.array(z.string().max(100)).max(1000).optional(),
  toolchains: toolchainsSchema.optional(),
  running: z.array(buildJobRefSchema).max(10_000),
  state: z.enum(["working", "draining", "gone"]),
});
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export const claimantSchema = heartbeatSchema.pick({ id: true, name: true, release: true, features: true });
export type Claimant = z.infer<typeof claimantSchema>;

export interface HeartbeatAnswer {
  queuePrefix: string;
  intervalMs: number;
  /** Attempts that are no longer current: cancelled, superseded or given to another worker. */
  stop: Heartbeat["running"];
  // A server of the first release sends neither of these.
  /** Those of the worker's architectures that its token allows. */
  architectures?: string[];
  /** Builds to claim without the queue, since a worker that cannot do them keeps taking them from it. */
  offers?: Heartbeat["running"];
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
  /** Whether the result may be uploaded in lines. A server of the first release takes it only as one JSON body. */
  takesResultLines?: boolean;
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

/** The result of an attempt that ended through no fault of its recipe. */
export function errorResult(reason: string): BuildResult {
  return {
    state: "error",
    reason,
    phases: [],
    tests: noTests(),
    packages: [],
    linkage: NO_LINKAGE,
    sourceHashes: {},
  };
}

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
    /** The patches that the new version has already, as `sources` or a series names them. */
    mergedPatches: z.array(z.string().max(4096)).max(1000).optional(),
  }),
  z.object({ ok: z.literal(false), reason: z.string() }),
]);
export type UpstreamJobResult = z.infer<typeof upstreamJobResultSchema>;
