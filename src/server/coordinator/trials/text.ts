import { TESTING_IN_WORDS } from "../../../build/testing.ts";
import { printable, shorten } from "../../../lib/system/printable.ts";
import { count } from "../../../lib/system/words.ts";
import type { Build } from "../../store/builds.ts";
import type { Run } from "../../store/runs.ts";
import type { Trial } from "../../store/trials.ts";

export interface TrialResults {
  trial: Trial;
  run: Run;
  builds: Build[];
  dashboardUrl: string | undefined;
}

const MOST_ROWS = 50;
const NOTE_MARK = "<!-- webhooksd: note -->";

/**
 * A hidden mark in a pull request's body. It says which version the pull request is for, even once its title has been
 * edited.
 */
export function versionMark({ recipe, version }: Trial): string {
  return `<!-- webhooksd: ${recipe} ${version} -->`;
}

/** The Markdown of a pull request. */
export function proposalBody(results: TrialResults): string {
  const { trial, builds } = results;
  return [
    versionMark(trial),
    verdictOf(results),
    ...(builds.length > 0 ? [tableOf(results)] : []),
    `Close this pull request to skip ${trial.version}. Commits that you add to its branch are never overwritten.`,
  ].join("\n\n");
}

/**
 * Adds the results as a note at the end of `body`. It is used when a person has pushed to the branch, so that their
 * text stays.
 */
export function withNote(body: string, results: TrialResults): string {
  const lead = "This branch has commits by others, so it was left as it is.";
  return [body.split(NOTE_MARK)[0]?.trimEnd(), NOTE_MARK, lead, verdictOf(results)].join("\n\n");
}

function verdictOf({ trial, run, dashboardUrl }: TrialResults): string {
  const name = dashboardUrl ? `[Run ${run.id}](${dashboardUrl}/#/runs/${run.id})` : `Run ${run.id}`;
  // A reason quotes what a build printed. In an indented block it cannot be markup, a mention or a GitLab quick action.
  const reason = printable(shorten(run.reason, 2000)).replaceAll("<!--", "<! --");
  return `${name}, the trial of \`${trial.recipe}\` ${trial.version}, **${run.state}**:\n\n    ${reason}`;
}

function tableOf({ trial, builds, dashboardUrl }: TrialResults): string {
  const architectures = [...new Set(builds.map(({ arch }) => arch))];
  const rank = ({ recipe, state }: Build) => (recipe === trial.recipe ? 0 : state === "passed" ? 2 : 1);
  const recipes = [...new Set(builds.toSorted((a, b) => rank(a) - rank(b)).map(({ recipe }) => recipe))];
  const cell = (recipe: string, arch: string) => {
    const build = builds.findLast((each) => each.recipe === recipe && each.arch === arch);
    if (!build) return "";
    const state = dashboardUrl ? `[${build.state}](${dashboardUrl}/#/builds/${build.id})` : build.state;
    const notes = [
      ...testsInWords(build),
      ...(build.warnings.length > 0 ? [count(build.warnings.length, "warning")] : []),
    ];
    return notes.length > 0 ? `${state} (${notes.join(", ")})` : state;
  };
  const rows = [
    ["Recipe", ...architectures],
    ["---", ...architectures.map(() => "---")],
    ...recipes
      .slice(0, MOST_ROWS)
      .map((recipe) => [`\`${recipe}\``, ...architectures.map((arch) => cell(recipe, arch))]),
    ...(recipes.length > MOST_ROWS ? [[`and ${recipes.length - MOST_ROWS} more`]] : []),
  ];
  return rows.map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function testsInWords({ testing, tests }: Build): string[] {
  if (testing !== null && testing !== "counted") return [TESTING_IN_WORDS[testing]];
  return tests ? [`${tests.pass} pass`, `${tests.fail} fail`] : [];
}
