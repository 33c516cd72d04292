import { realpath } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { sha256 } from "../../lib/system/hash.ts";
import { VERSION } from "../../lib/system/version.ts";
import { settingsKey } from "../../plan/wanted.ts";
import { RECIPE_FILE } from "../../recipe/locate.ts";
import { type BuildJob, buildOne, type Ending, type Run, type Turn } from "./build-one.ts";
import { hashOfRecipeFolder } from "./passes.ts";

/** Builds the job, unless the index has the packages of a build that was made from the same things. */
export async function buildIfChanged(run: Run, job: BuildJob, turn: Turn): Promise<Ending> {
  const key = turn.isScratch ? undefined : await keyOf(run, job, turn);
  const isForced = turn.isSecondTry || (run.force && !job.isImplied);
  const earlier = key && !isForced && (await earlierEnding(run, job, key));
  if (earlier) {
    if (job.isImplied) return { ...earlier, isSilent: true };
    if (!turn.isProvisional) await run.reporter.result(earlier.result);
    await run.reporter.ended(earlier.result, turn.label);
    return earlier;
  }
  const file = await realpath(job.file).catch(() => resolve(job.file));
  if (!turn.isScratch) await run.passes.begin(job.name, file);
  const ending = await buildOne(run, job, turn);
  if (key && ending.artifact) {
    const { workFolder, differences, ...result } = ending.result;
    const { fingerprint } = ending.artifact;
    await run.passes.remember(job.name, { file, key, fingerprint, result });
  }
  return ending;
}

async function earlierEnding(
  { passes, localIndex }: Run,
  { name }: BuildJob,
  key: string,
): Promise<Ending | undefined> {
  const pass = await passes.of(name);
  const [artifact] = localIndex.newest([name]);
  if (pass?.key !== key || artifact?.fingerprint !== pass.fingerprint) return undefined;
  if (!(await localIndex.isIntact(artifact))) return undefined;
  const reason = `Unchanged since its last build. ${pass.result.reason}`;
  return { artifact, result: { ...pass.result, reason, durationMs: 0, unchanged: true } };
}

/** Undefined if there is no telling whether the recipe has changed. */
async function keyOf(run: Run, job: BuildJob, { inputs, basis = inputs }: Turn): Promise<string | undefined> {
  const { settings, config, outFolder, localIndex } = run;
  // A file of another name may lie in any folder, such as the home folder, which is too much to read.
  if (basename(job.file) !== RECIPE_FILE) return undefined;
  const folder = await hashOfRecipeFolder(job.file, [outFolder, config.dataDirectory]).catch(() => undefined);
  const { base, baseSystem } = settings;
  const dependencies = basis.map(({ recipe, fingerprint }) => `${recipe} ${fingerprint}`).sort();
  const conditions = [VERSION, localIndex.keyId, config.sandbox, settingsKey(settings), base, baseSystem];
  return folder && sha256(JSON.stringify([folder, job.stage, dependencies, conditions]));
}
