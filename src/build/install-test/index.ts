import { hasTestBlock, type Recipe } from "../../recipe/model.ts";
import { packagesBeside } from "../base/members.ts";
import { RecipeFault } from "../fault.ts";
import { baseSystemOf } from "../packaging/base-system.ts";
import { normalised } from "../packaging/tree.ts";
import type { Session } from "../session.ts";
import { checkAsInstalled, mayHaveSubjects } from "./automatic.ts";
import { Catalogue, cachedPackage, type ReadablePackage } from "./packages.ts";
import { runTestBlock } from "./test-block.ts";

export interface InstallSubject {
  /** The packages of one recipe. */
  packages: ReadablePackage[];
  /** Their recipe, and the untrusted folder that it is in. */
  source?: { recipe: Recipe; folder: string } | undefined;
}

/**
 * Runs the phases that test packages as they will be installed. A phase with nothing to test is left out. Returns
 * the clause about @test for the reason of a pass, if there is that block.
 */
export async function installTest(session: Session, { packages, source }: InstallSubject): Promise<string[]> {
  const { installResults, phases, signal } = session;
  const [first] = packages;
  const tested = source && hasTestBlock(source.recipe) ? source : undefined;
  const hasChecks = packages.some(mayHaveSubjects);
  if (!first || (!hasChecks && !tested)) return [];
  installResults.hasTest = tested !== undefined;
  const others = packagesBeside(session, first.meta.recipe);
  const catalogue = new Catalogue(
    packages,
    others.map((each) => cachedPackage(each, session)),
  );
  const base = await baseSystemOf(session.settings, normalised(first.meta.slot));

  // @test runs after a finding too: the finding may be an old one, and must not hide a test that fails only now.
  const faults: RecipeFault[] = [];
  const keep = (error: unknown): undefined => {
    if (signal.aborted || !(error instanceof RecipeFault)) throw error;
    faults.push(error);
  };
  const plan = { catalogue, base, recipe: source?.recipe };
  if (hasChecks)
    await phases.run("install checks", (phase) => checkAsInstalled(session, phase, plan)).catch(keep);
  const clause =
    tested &&
    (await phases.run("test", (phase) => runTestBlock(session, phase, { ...plan, ...tested })).catch(keep));
  if (faults.length > 0) throw faults[0];
  return clause ? [clause] : [];
}
