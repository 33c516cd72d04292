import { count } from "../../lib/system/words.ts";
import { BUILD_FOLDER, isMetapackage, STAGING_FOLDER } from "../../recipe/model.ts";
import { remarksOnMissing } from "../base/unprovided.ts";
import { RecipeFault } from "../fault.ts";
import type { PackagingJob } from "./job.ts";
import { RULES, waiverFault } from "./rules/registry.ts";
import type { CheckInput, Rule } from "./rules/rule.ts";
import type { SplitResult } from "./split.ts";

/** The result of one package check, reported as one TAP test point. */
export interface CheckPoint {
  name: string;
  ok: boolean;
  /** Why the rule gives no verdict: it is waived, or cannot judge. */
  skip?: string;
  diagnostics?: string;
}

const MAX_FINDINGS_SHOWN = 20;

export async function checkPackages(job: PackagingJob, split: SplitResult): Promise<CheckPoint[]> {
  const { waivedChecks } = job.recipe;
  const fault = waivedChecks.map(waiverFault).find(Boolean);
  if (fault) throw new RecipeFault(fault);
  const buildFolders = [BUILD_FOLDER, STAGING_FOLDER, "/tmp"].flatMap((folder) => [
    folder,
    job.sandbox.pathOf(folder),
  ]);
  // Without a sandbox, the dependencies were in a temporary folder that packages must not refer to either.
  const slotInBuild = job.sandbox.pathOf(split.slot);
  if (slotInBuild !== split.slot) buildFolders.push(slotInBuild);
  const allowedOutside = job.recipe.system?.outsideSlot ?? [];
  const remarks = job.base && (await remarksOnMissing(job, split));
  return Object.entries(RULES).map(([name, rule]) =>
    judge(
      name,
      rule,
      { ...split, buildFolders, remarks, allowedOutside, isMetapackage: isMetapackage(job.recipe) },
      waivedChecks.includes(name),
    ),
  );
}

function judge(name: string, rule: Rule, input: CheckInput, waived: boolean): CheckPoint {
  const obstacle = rule.obstacle?.(input);
  if (obstacle && !waived) return { name, ok: true, skip: obstacle };
  return pointOfFindings(name, rule.find(input), rule.advice, waived);
}

export function pointOfFindings(
  name: string,
  findings: string[],
  advice: string,
  waived: boolean,
): CheckPoint {
  const lines = findings.slice(0, MAX_FINDINGS_SHOWN);
  if (findings.length > lines.length) lines.push(`and ${findings.length - lines.length} more`);
  if (waived) {
    const skip = `waived by the recipe (${count(findings.length, "finding")})`;
    return { name, ok: true, skip, ...(lines.length > 0 && { diagnostics: lines.join("\n") }) };
  }
  if (findings.length === 0) return { name, ok: true };
  const waiver = `If this is meant, add "waive: ${name}" to the recipe.`;
  return { name, ok: false, diagnostics: [...lines, advice, waiver].join("\n") };
}
