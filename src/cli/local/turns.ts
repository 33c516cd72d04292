import { knownArchitectures } from "../../config/build-settings.ts";
import type { Artifact } from "../../plan/artifact.ts";
import { declaredDependencies, type GraphRecipe } from "../../plan/graph.ts";
import { declaredNames, describeMissing, missingDependencies, type OwnNames } from "../../plan/own-names.ts";
import { slipInArchitectures } from "../../recipe/lint/architectures.ts";
import { type BuildJob, type Ending, type Run, resultOf, type Turn } from "./build-one.ts";
import type { Job } from "./order.ts";
import type { Result } from "./result.ts";
import { buildIfChanged } from "./unchanged.ts";

/** Why a job is not built. */
export type Obstacle = Pick<Result, "state" | "reason">;

/**
 * Builds the job, unless its recipe, an `earlier` result or `prepare` stands in the way. `style` is added to the turn
 * that `prepare` gives.
 */
export async function takeTurn(
  run: Run,
  job: Job,
  earlier: Result[],
  prepare: (job: BuildJob) => Promise<Turn | Obstacle>,
  style: Omit<Turn, "inputs"> = {},
): Promise<Ending> {
  run.signal.throwIfAborted();
  if (job.kind !== "build") return endWithoutBuild(run, job, obstacleIn(job, run), style);
  const next = failedDependency(job, earlier) ?? (await prepare(job));
  return "inputs" in next
    ? buildIfChanged(run, job, { ...style, ...next })
    : endWithoutBuild(run, job, next, style);
}

export async function endWithoutBuild(
  { settings, reporter }: Run,
  job: Job,
  { state, reason }: Obstacle,
  { isProvisional, label }: Omit<Turn, "inputs"> = {},
): Promise<Ending> {
  const result = resultOf(job, settings.architecture.name, state, reason);
  if (!isProvisional) await reporter.result(result);
  await reporter.ended(result, label);
  return { result };
}

function obstacleIn(job: Exclude<Job, { kind: "build" }>, { settings }: Run): Obstacle {
  if (job.kind === "other-architecture") {
    const slip = slipInArchitectures(job.recipe, knownArchitectures(settings));
    const reason = `The recipe is not for ${settings.architecture.name}.`;
    return { state: "skipped", reason: slip ? `${reason} ${slip}` : reason };
  }
  return { state: job.kind === "unreadable" ? "error" : "failed", reason: job.reason };
}

export function failedDependency(job: Job, earlier: Result[]): Obstacle | undefined {
  const failed = earlier.find(
    ({ recipe, state }) => job.inputs.includes(recipe) && state !== "passed" && state !== "skipped",
  );
  return failed && { state: "blocked", reason: `It depends on ${failed.recipe}, which did not pass.` };
}

/** As on the server, a dependency that belongs to this repository is never left to the base system. */
export async function blockIfUnmet(
  run: Run,
  job: BuildJob,
  jobs: Job[],
  available: Artifact[],
): Promise<Obstacle | undefined> {
  const recipe = { ...job.recipe, file: job.file };
  const supply = {
    provides: (name: string) => available.some(({ provides }) => provides.has(name)),
    hasRecipe: (name: string) => job.inputs.includes(name),
  };
  const unsupplied = declaredDependencies(recipe).filter((name) => !supply.provides(name));
  if (unsupplied.length === 0) return undefined;
  const own = await ownNamesAmong(unsupplied, run, jobs);
  const missing = missingDependencies(recipe, supply, own);
  return missing.length === 0
    ? undefined
    : { state: "blocked", reason: describeMissing(missing, supply, own) };
}

/** The repository's names. Those that only the output folder knows are looked up for `candidates` alone. */
export async function ownNamesAmong(
  candidates: string[],
  { localIndex, config }: Run,
  jobs: Job[],
): Promise<OwnNames> {
  const recipes = recipesOf(jobs);
  const names = new Set([...declaredNames(recipes), ...(await localIndex.ownNamesAmong(candidates))]);
  return { has: (name) => names.has(name), recipes, baseSystem: config.baseSystem };
}

export function recipesOf(jobs: Job[]): GraphRecipe[] {
  return jobs.flatMap(({ recipe, file }) => (recipe ? { ...recipe, file } : []));
}

export function reported(endings: Iterable<Ending>): Result[] {
  return [...endings].filter(({ isSilent }) => !isSilent).map(({ result }) => result);
}
