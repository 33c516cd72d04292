import { z } from "zod";
import { TESTING } from "../../../build/testing.ts";
import { phaseResultSchema } from "../../../build/types.ts";
import { STAGES } from "../../../package/stage.ts";
import { BASE_STATES } from "../../../plan/base/verdict.ts";
import { warningSchema } from "../../../protocol/worker-api.ts";
import { testCountsSchema } from "../../../tap/schemas.ts";
import { BUILD_KINDS, BUILD_STATES } from "../../store/builds.ts";
import { DELIVERY_STATES } from "../../store/deliveries.ts";
import { RUN_STATES, TRIGGERS } from "../../store/runs.ts";
import { WATCH_STATES } from "../../store/watches.ts";
import { commitSchema } from "./commit.ts";
import { failureSchema } from "./tests.ts";

const id = z.number().int();
const time = z.iso.datetime();

export function listOf<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}
export interface List<Item> {
  items: Item[];
  /** The `cursor` of the next page, or null on the last. */
  next: string | null;
}

/**
 * What a term of a reason names. `text` is the term, such as `zlib` or `build 7`. With a `recipe`, `build` is the build
 * or retest that shows what is wrong with it, if one does.
 */
const linkSchema = z.object({
  text: z.string(),
  recipe: z.string().nullable(),
  build: id.nullable(),
  run: id.nullable(),
});
export type Link = z.infer<typeof linkSchema>;
const links = z.array(linkSchema);

export const runSchema = z.object({
  id,
  repository: z.string(),
  trigger: z.enum(TRIGGERS),
  ...commitSchema.shape,
  subject: z.string(),
  pullRequest: id.nullable(),
  /** For a trial run, the recipe whose new upstream version is being tried. */
  trial: z.string().nullable(),
  /** For a pull request or a trial, the commit of the branch into which its own is merged. */
  mergedInto: z.string().nullable(),
  /** True if it failed because that merge has a conflict. */
  conflicts: z.boolean(),
  state: z.enum(RUN_STATES),
  reason: z.string(),
  reasonLinks: links,
  createdAt: time,
  finishedAt: time.nullable(),
});
export type RunView = z.infer<typeof runSchema>;

export const buildSchema = z.object({
  id,
  kind: z.enum(BUILD_KINDS),
  /** What its root is: the worker's host, the bootstrap system or the repository's base. */
  stage: z.enum(STAGES),
  /** The id of the base that it ran in, or will. */
  base: z.string().nullable(),
  run: id,
  repository: z.string(),
  recipe: z.string(),
  version: z.string(),
  release: z.string(),
  arch: z.string(),
  state: z.enum(BUILD_STATES),
  reason: z.string(),
  reasonLinks: links,
  /** Why this passed build is not in the index, if the branch would publish it otherwise. */
  heldBack: z.string().nullable(),
  /** Whether it failed with no attempt, since its recipe cannot be read or is part of a cycle. */
  isInvalid: z.boolean(),
  cause: z.string(),
  causeLinks: links,
  attempt: id,
  tests: testCountsSchema,
  /** What `tests` is worth. Null if the build has not come to its tests, or if an older webhooksd built it. */
  testing: z.enum(TESTING).nullable(),
  warnings: z.array(warningSchema),
  /** How many of its tests have both passed and failed with the same inputs. */
  flaky: id,
  failure: failureSchema.nullable(),
  packages: z.array(z.string()),
  phases: z.array(phaseResultSchema),
  createdAt: time,
  startedAt: time.nullable(),
  finishedAt: time.nullable(),
});
export type BuildView = z.infer<typeof buildSchema>;

const trialSchema = z.object({
  version: z.string(),
  state: z.enum(["preparing", "running", "passed", "failed", "cancelled"]),
  reason: z.string(),
  reasonLinks: links,
  run: id.nullable(),
  pullRequest: z.object({ number: id, url: z.string() }).nullable(),
  /** The outcome of proposing the version as a pull request, in a sentence. */
  proposal: z.string().nullable(),
});
export type TrialView = z.infer<typeof trialSchema>;

export const upstreamSchema = z.object({
  repository: z.string(),
  recipe: z.string(),
  version: z.string(),
  upstream: z.string().nullable(),
  state: z.enum(WATCH_STATES),
  reason: z.string(),
  checkedAt: time.nullable(),
  failingSince: time.nullable(),
  trial: trialSchema.nullable(),
});
export type UpstreamView = z.infer<typeof upstreamSchema>;

export const targetSchema = z.object({
  state: z.enum(BUILD_STATES),
  reason: z.string(),
  /** They cover `heldBack` too. */
  reasonLinks: links,
  build: id.nullable(),
  /** These two are those of `build`. */
  testing: z.enum(TESTING).nullable(),
  warnings: z.array(warningSchema),
  /** The version and release in the index, as `1.2-r0`. */
  published: z.string().nullable(),
  /** The recipe's version and release, if the index does not have them. */
  wanted: z.string().nullable(),
  /** Why the passed build is not in the index. */
  heldBack: z.string().nullable(),
  /** For a failing recipe, the run in which it began to fail. */
  since: commitSchema.extend({ run: id, at: time }).nullable(),
});
export type TargetView = z.infer<typeof targetSchema>;

export const recipeSchema = z.object({
  repository: z.string(),
  recipe: z.string(),
  version: z.string(),
  release: z.string(),
  description: z.string(),
  maintainer: z.string(),
  upstream: upstreamSchema.nullable(),
  /** Has a key only for the architectures that the recipe is built for. */
  architectures: z.record(z.string(), targetSchema),
});
export type RecipeView = z.infer<typeof recipeSchema>;

export const repositorySchema = z.object({
  name: z.string(),
  url: z.string(),
  branch: z.string(),
  architectures: z.array(z.string()),
  /** The package formats that it is published in. */
  formats: z.array(z.string()),
  run: runSchema.nullable(),
  /** By architecture. Empty if the repository has no `base:`. `id` and `packages` are those of the published base. */
  bases: z.record(
    z.string(),
    z.object({
      state: z.enum(BASE_STATES),
      reason: z.string(),
      reasonLinks: links,
      id: z.string().nullable(),
      packages: z.array(z.string()),
    }),
  ),
  /** What keeps the server from fetching, planning or publishing. */
  problems: z.array(z.string()),
  /** What may be wrong but need not be, such as refused webhooks that anyone could have sent. */
  warnings: z.array(z.string()),
});
export type RepositoryView = z.infer<typeof repositorySchema>;

export const workerSchema = z.object({
  name: z.string(),
  architectures: z.array(z.string()),
  slots: id,
  state: z.enum(["working", "draining", "silent"]),
  builds: z.array(id),
  lastHeardAt: time,
  token: z.string().describe("The name of its token: `local`, `worker-token`, or that of its own."),
  release: z
    .string()
    .nullable()
    .describe("Its version of webhooksd. Null for the first release, which does not say."),
  toolchains: z
    .record(z.string(), z.record(z.string(), z.string()))
    .describe("By architecture, the version line of each of cc, c++, ld, make and libc."),
});
export type WorkerView = z.infer<typeof workerSchema>;

export const workerTokenSchema = z.object({
  name: z.string(),
  architectures: z.array(z.string()).nullable().describe("Null for every architecture."),
  createdAt: time,
});
export type WorkerTokenView = z.infer<typeof workerTokenSchema>;

export const deliverySchema = z.object({
  id,
  repository: z.string(),
  forge: z.string(),
  event: z.string(),
  commit: z.string().nullable(),
  commitUrl: commitSchema.shape.commitUrl,
  state: z.enum(DELIVERY_STATES),
  reason: z.string(),
  run: id.nullable(),
  receivedAt: time,
});
export type DeliveryView = z.infer<typeof deliverySchema>;

export const receiptSchema = z.object({ status: z.string(), reason: z.string() });

/** `run` is that of a trial. */
export const rebuildReceiptSchema = receiptSchema.extend({ run: z.number().int().nullable() });
export type RebuildReceipt = z.infer<typeof rebuildReceiptSchema>;
