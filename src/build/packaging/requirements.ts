import { z } from "zod";
import { parseJson } from "../../lib/system/json.ts";
import { interpretersFor, LANGUAGES, systemPackageOf } from "../languages.ts";
import { readEnd } from "../test-results.ts";
import type { FileNeed, Reference } from "./file-needs.ts";
import type { Installation } from "./installation.ts";
import type { PackagingJob } from "./job.ts";
import { placeInSlot } from "./slot.ts";
import { isWithin, normalised, shown } from "./tree.ts";

// A Python or Perl project declares the modules that it needs to run. Only its interpreter can say which of them apply
// and where they are, so the install step leaves a report.

/** In the results folder. */
export const REQUIREMENTS_FILE = "requirements.json";
const LARGEST_REPORT = 2 ** 20;

const reportSchema = z.object({
  language: z.string(),
  requirements: z.array(z.object({ name: z.string(), path: z.string().nullable() })),
});

/** The requirements that the build reported, as references of the file that stands for the project's modules. */
export async function readRequirements(
  job: PackagingJob,
  { tree, others }: Installation,
  slot: string,
): Promise<(Reference & { path: string })[]> {
  const text = await readEnd(job.resultsFolder, REQUIREMENTS_FILE, LARGEST_REPORT);
  const report = reportSchema.safeParse(parseJson(text)).data;
  const language = LANGUAGES.find(({ name }) => name === report?.language);
  if (!report || !language) return [];
  const files = [...tree.values()].filter(({ type }) => type === "file").map(({ path }) => path);
  const user = files.find((path) => interpretersFor(placeInSlot(path, slot) ?? "").length > 0) ?? files[0];
  if (user === undefined) return [];
  // Without a sandbox, the build saw each slot somewhere else.
  const asInstalled = (path: string): string => {
    const seen = others.find((meta) => isWithin(path, job.sandbox.pathOf(meta.slot)))?.slot;
    return normalised(seen ? `${seen}/${path.slice(job.sandbox.pathOf(seen).length)}` : path);
  };
  return report.requirements.map(({ name, path }) => ({
    kind: "requirement",
    name,
    path: user,
    choices: path?.startsWith("/") ? [asInstalled(path)] : [],
    isOptional: false,
    systemPackage: systemPackageOf(language, name),
  }));
}

/** Warns of each requirement that only the host meets, and that neither the recipe nor `base-system` names. */
export function warnOfHostModules({ leftToBase, settings, warn }: PackagingJob, needs: FileNeed[]): void {
  const declared = [...leftToBase, ...(settings.baseSystem ?? [])].map(stemOf);
  for (const { name, from, systemPackage } of needs) {
    if (
      !systemPackage ||
      from !== "base" ||
      [name, systemPackage].some((each) => declared.includes(stemOf(each)))
    )
      continue;
    warn(
      "host-module",
      `The project requires ${shown(name)}, which only the build host has. Add a recipe that has it to dependencies, or list ${shown(systemPackage)} in the configuration's base-system.`,
    );
  }
}

/** What is left of a module's or a package's name without the marks that distributions add: `try-tiny`, `six`. */
function stemOf(name: string): string {
  const plain = name.toLowerCase().replace(/::|[_.]/g, "-");
  return plain.replace(/^lib(.+)-perl$/, "$1").replace(/^(python3?|py3?|perl)-/, "");
}
