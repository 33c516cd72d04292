import { join } from "node:path";
import { runBuild } from "../src/build/build.ts";
import { runRetest } from "../src/build/retest.ts";
import type { AvailablePackage, BuildRequest } from "../src/build/types.ts";
import { messageOf } from "../src/lib/system/errors.ts";
import type { PackageMeta } from "../src/package/meta.ts";
import type { BuildJobRef } from "../src/protocol/queues.ts";
import { writeResultLines } from "../src/protocol/result-lines.ts";
import { type BuildJobSpec, type BuildResult, errorResult } from "../src/protocol/worker-api.ts";
import { fetchRecipe, type JobContext } from "./context.ts";
import { LogShipper } from "./log-shipper.ts";
import { Refused } from "./server-client.ts";

const ATTEMPT_IS_OVER = 409;

export function attemptPath({ build, attempt }: BuildJobRef): string {
  return `/builds/${build}/attempts/${attempt}`;
}

/**
 * Runs a claimed attempt and reports its result.
 * Returns without reporting if the signal or the server cancels the attempt.
 */
export async function runBuildJob(
  context: JobContext,
  jobRef: BuildJobRef,
  spec: BuildJobSpec,
  signal: AbortSignal,
): Promise<void> {
  const { client, workspace, log } = context;
  const path = attemptPath(jobRef);
  const isCancelled = (error: unknown) =>
    signal.aborted || (error instanceof Refused && error.status === ATTEMPT_IS_OVER);
  const send = (result: BuildResult) =>
    client.withRetry(
      () =>
        spec.takesResultLines
          ? client.upload(`${path}/result`, writeResultLines(result), signal)
          : client.json(`${path}/result`, result, signal),
      signal,
    );
  const reportFault = async (error: unknown) => {
    if (isCancelled(error)) throw error;
    await send(workerFault(error));
  };
  const giveUp = (error: unknown) => {
    if (isCancelled(error)) log.info(jobRef, "The attempt was called off.");
    else log.error(jobRef, `The result could not be reported: ${messageOf(error)}`);
  };

  let reporting: Promise<unknown> | undefined;
  await workspace
    .withFolder(`build-${jobRef.build}-${jobRef.attempt}`, async (folder) => {
      const result = await buildAndUpload(context, path, spec, folder, signal);
      // The folder is removed while the result is sent. Removing a large one takes seconds, and must not wait for the
      // server's answer either, since the server may need the space to record it.
      reporting = send(result).catch(reportFault).catch(giveUp);
    })
    .catch((error) => {
      if (reporting) log.warn(jobRef, `The build's folder could not be removed: ${messageOf(error)}`);
      else reporting = reportFault(error).catch(giveUp);
    });
  await reporting;
}

async function buildAndUpload(
  context: JobContext,
  path: string,
  spec: BuildJobSpec,
  folder: string,
  signal: AbortSignal,
): Promise<BuildResult> {
  const { client, workspace, sandbox, hidden } = context;
  const upload = (name: string, content: Uint8Array | string) =>
    client.withRetry(() => client.upload(`${path}/${name}`, content, signal), signal);

  const recipe = await fetchRecipe(context, spec, join(folder, "recipe"), signal);
  const workFolder = join(folder, "work");
  const shipper = new LogShipper((offset, bytes) => upload(`log?offset=${offset}`, bytes));
  const available = availablePackages(context, spec.available, folder, signal);
  const request = {
    ...{ sandbox, hidden, workFolder, signal },
    settings: spec.settings,
    isBootstrap: spec.isBootstrap,
    base: spec.base && {
      id: spec.base.id,
      packages: availablePackages(context, spec.base.packages, folder, signal),
    },
    packageCache: workspace.packageCache,
    log: (chunk: Uint8Array | string) => shipper.write(chunk),
  };
  const isOwn = ({ meta }: AvailablePackage) => meta.recipe === spec.recipe;
  const running = spec.isRetest
    ? runRetest({
        ...request,
        recipe,
        packages: available.filter(isOwn),
        available: available.filter((each) => !isOwn(each)),
      })
    : runBuild({
        ...request,
        ...recipe,
        available,
        rememberedHashes: spec.rememberedHashes,
        suggest: suggester(context, spec, signal),
        earlierSources: spec.earlierSources,
        published: spec.published,
        sourceCache: workspace.sourceCache,
        compilerCache: spec.compilerCache && { ...spec.compilerCache, folder: workspace.compilerCache },
      });
  const { tapPath, testsPath, packages, ...outcome } = await running.finally(() => shipper.close());

  const uploads = [
    upload("tap", tapPath),
    upload("tests", testsPath),
    ...packages.map(({ archivePath }) => upload("archive", archivePath)),
  ];
  // Let every upload end before throwing, so that none is still reading from the folder when it is removed.
  await Promise.allSettled(uploads);
  await Promise.all(uploads);
  return { ...outcome, packages: packages.map(({ meta }) => meta) };
}

function availablePackages(
  { client }: JobContext,
  metas: PackageMeta[],
  folder: string,
  signal: AbortSignal,
): AvailablePackage[] {
  return metas.map((meta) => ({
    meta,
    async fetchArchive() {
      const hash = meta.archiveSha256;
      const destination = join(folder, `${hash}.tar.xz`);
      await client.withRetry(() => client.download(`/archives/${hash}`, destination, hash, signal), signal);
      return destination;
    },
  }));
}

/** A warning is whole without a suggestion, so any failure means none. A server of the first release answers 404. */
function suggester({ client }: JobContext, spec: BuildJobSpec, signal: AbortSignal): BuildRequest["suggest"] {
  const path = `/repositories/${spec.repository}/suggestions/${spec.settings.architecture.name}`;
  return (query) =>
    client.json<{ suggestion?: string }>(path, query, signal).then(
      ({ suggestion }) => suggestion,
      () => undefined,
    );
}

function workerFault(error: unknown): BuildResult {
  return errorResult(`The worker could not do the build: ${messageOf(error).replace(/\.$/, "")}.`);
}
