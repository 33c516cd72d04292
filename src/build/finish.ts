import { listInWords } from "../lib/system/words.ts";
import type { UnsignedPackage } from "../package/meta.ts";
import { isMetapackage } from "../recipe/model.ts";
import { refuseUnprovided } from "./base/unprovided.ts";
import { TracedFault } from "./cause.ts";
import {
  archivePackages,
  type CheckPoint,
  checkPackages,
  type PackagingJob,
  splitPackages,
  stripFiles,
  warnOfHostLibraries,
  warnOfStaticOnly,
} from "./packaging/index.ts";
import type { Phase, Phases } from "./phases.ts";
import type { Linkage } from "./types.ts";

/**
 * Runs the phases that turn the installed files into packages. `remarks` are clauses for the build's reason that
 * name what the recipe opted out of.
 */
export async function makePackages(
  job: PackagingJob,
  phases: Phases,
): Promise<{ packages: UnsignedPackage[]; linkage: Linkage; remarks: string[] }> {
  const { strip, waivedChecks } = job.recipe;
  await phases.run("strip", async (phase) =>
    strip ? stripFiles(job) : phase.skip("The recipe says strip: false."),
  );
  const split = await phases.run("split", () => splitPackages(job));
  await phases.run("package checks", async (phase) => {
    await (job.base ? refuseUnprovided : warnOfHostLibraries)(job, split);
    warnOfStaticOnly(job, split);
    judgeChecks(phase, "package", await checkPackages(job, split), job.log);
  });
  const made = await phases.run("package", () => archivePackages(job, split));
  const remarks = [
    ...(isMetapackage(job.recipe) ? ["no sources, so only dependencies"] : []),
    ...(strip ? [] : ["not stripped (strip: false)"]),
    ...(waivedChecks.length > 0 ? [`waived: ${waivedChecks.join(", ")}`] : []),
  ];
  return { ...made, remarks };
}

/** Reports the checks in the TAP and the log. Throws if any failed, naming the first finding. */
export function judgeChecks(
  phase: Phase,
  kind: "package" | "install",
  points: CheckPoint[],
  log: (text: string) => void,
): void {
  phase.addPoints(points);
  const [first, ...others] = points.filter(({ ok }) => !ok);
  let place = phase.log.place;
  for (const point of points) {
    if (point === first) place = phase.log.place;
    log(describe(point));
  }
  if (!first) return;
  const finding = first.diagnostics?.split("\n", 1)[0]?.replace(/\.$/, "");
  const names = listInWords([first, ...others].map(({ name }) => name));
  throw new TracedFault(
    `${finding} (the ${kind} ${others.length > 0 ? "checks" : "check"} ${names} failed).`,
    {
      text: first.diagnostics ?? `${first.name} failed.`,
      ...place,
      isTest: false,
    },
  );
}

function describe({ name, ok, skip, diagnostics }: CheckPoint): string {
  if (ok && skip === undefined) return "";
  const details = diagnostics === undefined ? "" : `${diagnostics.replace(/^/gm, "  ")}\n`;
  return `${name}: ${skip ?? "failed"}\n${details}`;
}
