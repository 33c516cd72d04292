import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { runRetest } from "../../build/retest.ts";
import type { AvailablePackage, Base } from "../../build/types.ts";
import { UserError } from "../../lib/system/errors.ts";
import { printable } from "../../lib/system/printable.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { placeOf, type Run } from "./build-one.ts";

/**
 * Retests one recipe's published packages with new builds of what they need, and returns what failed. Without
 * `recipeFile` only the automatic checks run: an output folder does not have the recipe, and so not its `@test`.
 */
export async function retestLocally(
  { config, data, settings, runFolder, outFolder, reporter, signal }: Omit<Run, "localIndex">,
  packages: AvailablePackage[],
  available: AvailablePackage[],
  { base, recipeFile }: { base?: Base | undefined; recipeFile?: string | undefined } = {},
): Promise<string[]> {
  const [first] = packages;
  if (!first) return [];
  const workFolder = await mkdtemp(join(runFolder, "retest-"));
  const { state, reason, installFailures } = await runRetest({
    ...{ packages, available, base, settings, workFolder, signal },
    ...(recipeFile !== undefined && { recipe: await placeOf(recipeFile) }),
    sandbox: config.sandbox,
    packageCache: data.packages,
    hidden: [...config.privatePaths, outFolder],
    log: (chunk) => reporter.output(chunk),
  }).finally(() => removeUntrusted(workFolder));
  if (state === "passed") return [];
  const subject = `The retest of ${first.meta.recipe} on ${settings.architecture.name}`;
  // The same error would come with the published packages, and so pass for a failure that holds nothing back.
  if (state === "error") throw new UserError(printable(`${subject} could not run: ${reason}`));
  reporter.note(printable(`${subject} did not pass: ${reason}`));
  return installFailures.length > 0 ? installFailures : [reason];
}
