import { join } from "node:path";
import { excludedNames, inConflict } from "../../package/relations.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Mount } from "../../sandbox/types.ts";
import { fullName, SYNTHETIC_TEST_NAME } from "../../tap/aggregate.ts";
import { stableName, TestIdentifier } from "../../tap/compare.ts";
import { outside } from "../base/members.ts";
import { judgeStep } from "../check.ts";
import { companionsOf } from "../dependencies.ts";
import { commandFolders, programPath } from "../environment.ts";
import { RecipeFault } from "../fault.ts";
import { variablesOf } from "../options.ts";
import type { BaseSystem } from "../packaging/base-system.ts";
import { isWithin } from "../packaging/tree.ts";
import type { Phase } from "../phases.ts";
import { openContext, type Prepared, settleEnvironment, workspaceWith } from "../prepare.ts";
import type { Session } from "../session.ts";
import type { BuildContext } from "../steps.ts";
import { mountTargetInterpreters } from "../target-interpreters.ts";
import { chooseCommands, isCrossBuild, locateToolchain } from "../toolchain.ts";
import { makeFolders, slotsOf } from "../workspace.ts";
import type { Catalogue, ReadablePackage } from "./packages.ts";
import { copyRecipeFiles } from "./recipe-files.ts";
import { Root } from "./root.ts";

/** Where @test starts, inside the sandbox. */
const TEST_FOLDER = "/test";
const NAME = "@test";

export interface TestPlan {
  catalogue: Catalogue;
  base: BaseSystem;
  recipe: Recipe;
  /** The recipe's untrusted folder. */
  folder: string;
}

/** Installs the recipe's packages, runs @test and judges it. Returns the clause for the reason of a pass. */
export async function runTestBlock(session: Session, phase: Phase, plan: TestPlan): Promise<string> {
  const { installResults } = session;
  let hasFailedTest = false;
  try {
    const context = await openTestContext(session, plan);
    const script = plan.recipe.blocks.test ?? "";
    const step = { name: NAME, script, folder: context.project.buildFolder, tools: [], writesReport: false };
    const identifier = new TestIdentifier();
    return await judgeStep(
      context,
      phase,
      { ...step, isInstallTest: true },
      {
        onTest(test) {
          const { displayName } = identifier.identify({ ...test, name: stableName(test.name) });
          if (test.status !== "fail") return;
          hasFailedTest = true;
          installResults.addFailure(fullName({ suite: test.suite, name: displayName }));
        },
        // A test program that breaks off is a failure of its own, which a test that failed earlier must not hide.
        onSummary({ suites }) {
          for (const { name } of suites.filter(({ problem }) => problem !== undefined))
            installResults.addFailure(fullName({ suite: name, name: SYNTHETIC_TEST_NAME }));
        },
      },
    );
  } catch (error) {
    // The block can also fail as a whole: by its exit status, by a limit, or because it cannot be installed.
    if (!hasFailedTest && error instanceof RecipeFault) installResults.addFailure(NAME);
    throw error;
  }
}

async function openTestContext(
  outer: Session,
  { catalogue, base, recipe, folder }: TestPlan,
): Promise<BuildContext> {
  const folders = makeFolders(join(outer.workFolder, "test"));
  const session = { ...outer, folders, variation: undefined };
  const packages = packagesForTest(catalogue, recipe, session.say);
  const mayReplace = recipe.waivedChecks.includes("file-conflict") ? recipe.name : undefined;
  const prepared = await installForTest(session, { packages, base, prefix: recipe.prefix, mayReplace });
  await copyRecipeFiles(session, folder, folders.build);
  const { context } = await openContext(
    session,
    { ...prepared, recipe },
    { top: TEST_FOLDER, sourceFolder: "" },
  );
  return { ...context, dependencyKey: "test-dependencies" };
}

/** Installs packages in the session's folders, and settles the tools and the environment of a sandbox with them. */
export async function installForTest(
  session: Session,
  {
    base,
    prefix,
    mayReplace,
    ...wanted
  }: { packages: ReadablePackage[]; base: BaseSystem; prefix: string; mayReplace?: string | undefined },
): Promise<Pick<Prepared, "workspace" | "toolchain" | "environment">> {
  const { settings, folders } = session;
  const packages = outside(session.base, wanted.packages);
  const slots = slotsOf(
    prefix,
    packages.map(({ meta }) => meta),
  );
  // The recipe's `options` are left out, since they describe the build tree and may name build dependencies.
  const layers = [settings.environment];
  const { architecture } = settings;
  const interpreters =
    session.sandbox !== "none" && isCrossBuild(architecture)
      ? await mountTargetInterpreters(
          packages.map(({ meta }) => meta),
          { triplet: architecture.triplet, commands: chooseCommands(architecture, layers) },
          join(folders.scratch, "interpreters"),
        )
      : [];
  const workspace = await workspaceWith(session, packages, {
    slots,
    mounts: [
      { source: folders.build, target: TEST_FOLDER, writable: true },
      ...(session.sandbox === "none" ? [] : mountsOutside(slots, packages, folders.slots)),
      ...interpreters,
    ],
    mayReplace,
  });
  const { search } = workspace;
  const root = new Root(base, packages);
  const searched = commandFolders([...slots, ...search.prefixes]);
  const toolchain = locateToolchain(architecture, layers, (name) => {
    const path = root.commandIn(searched, name);
    return path && search.pathOf(path);
  });
  const { PATH: path = "" } = variablesOf({ PATH: programPath(search, true) }, layers);
  const environment = settleEnvironment(folders, { search, toolchain, layers, path });
  return { workspace, toolchain, environment };
}

/** As many of the recipe's packages as can be installed together, then `test-dependencies`, with all that they need. */
function packagesForTest(catalogue: Catalogue, recipe: Recipe, say: Session["say"]): ReadablePackage[] {
  const conflictAmong = (wanted: ReadablePackage[]): string | undefined => {
    const metas = catalogue.closureOf(wanted).packages.map(({ meta }) => meta);
    for (const one of metas.filter((meta) => excludedNames(meta).length > 0)) {
      const other = metas.find((each) => inConflict(one, each));
      if (other) return `${one.name} conflicts with ${other.name}`;
    }
    return undefined;
  };
  const wanted: ReadablePackage[] = [];
  for (const each of catalogue.own) {
    const conflict = wanted.length > 0 && conflictAmong([...wanted, each]);
    if (conflict) say(`${NAME} runs without ${each.meta.name}, because ${conflict}.`);
    else wanted.push(each);
  }
  for (const item of recipe.testDependencies) {
    const [provider] = catalogue.providersOf(item);
    if (!provider) {
      say(`Left to the base system: ${item}.`);
      continue;
    }
    wanted.push(
      provider,
      ...companionsOf(item, provider.meta).flatMap((name) => catalogue.providersOf(name).slice(0, 1)),
    );
    const conflict = conflictAmong(wanted);
    if (conflict)
      throw new RecipeFault(
        `${NAME} cannot have ${item}, because ${conflict}: take it out of test-dependencies.`,
      );
  }
  return catalogue.closureOf(wanted).packages;
}

/** Mounts for the files that packages have outside their slots, such as those in /etc. */
function mountsOutside(slots: string[], packages: ReadablePackage[], top: string): Mount[] {
  const isOutside = packages.some(({ meta }) =>
    meta.manifest.some(
      ({ path, type }) => type !== "directory" && !slots.some((slot) => isWithin(`/${path}`, slot)),
    ),
  );
  return isOutside ? [{ source: top, target: "/", merged: true }] : [];
}
