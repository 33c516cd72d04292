import type { Command } from "commander";
import { count } from "../../lib/system/words.ts";
import type { RecipeView, RepositoryView, RunView, WorkerView } from "../../server/http/schemas/records.ts";
import { EXIT, printJson } from "../run.ts";
import { connect, type ServerOptions, withServerOptions } from "../server-options.ts";
import { printTable } from "../table.ts";

export function register(program: Command): void {
  withServerOptions(program.command("status"))
    .description("show the newest run, each build that has not passed and why, and the workers")
    .option("--all", "list passed builds too")
    .option("--json", "print JSON")
    .action(status);
}

async function status(options: ServerOptions & { all?: boolean; json?: boolean }): Promise<void> {
  const api = await connect(options);
  const [repositories, recipes, workers, held] = await Promise.all([
    api.all<RepositoryView>("/repositories"),
    api.all<RecipeView>("/recipes"),
    api.all<WorkerView>("/workers"),
    api.all<RunView>("/runs", { state: "held" }),
  ]);
  const targets = recipes.flatMap((recipe) => Object.values(recipe.architectures));
  const isBroken = targets.some(({ state }) => state === "failed" || state === "error");
  if (isBroken || repositories.some(({ problems, run }) => problems.length > 0 || run?.state === "failed")) {
    process.exitCode = EXIT.negativeVerdict;
  }
  if (options.json) return printJson({ repositories, recipes, workers, held });

  for (const repository of repositories) {
    printRepository(
      repository,
      recipes.filter((recipe) => recipe.repository === repository.name),
      options.all === true,
    );
  }
  printTable(
    held.map(({ id, repository, pullRequest, commit, reason }) => [
      pullRequest === null
        ? `Run ${id} of ${repository} is held at ${commit.slice(0, 10)}. ${reason} To go on: webhooksd approve ${id}`
        : `Pull request ${pullRequest} of ${repository} is held at ${commit.slice(0, 10)}: webhooksd approve ${id}`,
    ]),
  );
  console.log(count(workers.length, "worker"));
  printWorkers(workers);
}

function printWorkers(workers: WorkerView[]): void {
  printTable(
    workers.map(({ name, state, architectures, builds, lastHeardAt, token, release }) => {
      const doing = builds.length > 0 ? `runs ${builds.join(", ")}` : "idle";
      const row = ["", name, state, architectures.join(","), doing, `last heard ${lastHeardAt}`];
      // A server of the first release names neither.
      return token === undefined
        ? row
        : [...row, `webhooksd ${release ?? "(first release)"}`, `token ${token}`];
    }),
  );
  printTable(
    workers.flatMap(({ name, toolchains = {} }) =>
      Object.entries(toolchains).map(([arch, { cc = "no C compiler", libc = "" }]) => [
        "",
        `${name} for ${arch}:`,
        cc,
        libc,
      ]),
    ),
  );
}

function printRepository(repository: RepositoryView, recipes: RecipeView[], all: boolean): void {
  // An older server sends no warnings.
  const { name, run, problems, warnings = [] } = repository;
  // The rows that have one reason, by recipe. A build's number in a reason differs between architectures.
  const byReason = new Map<string, Map<string, Row>>();
  for (const { recipe, version, architectures } of recipes) {
    for (const [arch, { state, build, reason, heldBack, warnings }] of Object.entries(architectures)) {
      if (!all && state === "passed" && !heldBack && !warnings?.length) continue;
      const gist = `${state} ${reason.replace(/\b(build|retest) \d+/gi, "$1")}`;
      const rows = byReason.get(gist) ?? new Map<string, Row>();
      const row = rows.get(recipe) ?? { recipe, version, state, reason, architectures: [], builds: [] };
      row.architectures.push(arch);
      if (build) row.builds.push(build);
      byReason.set(gist, rows.set(recipe, row));
    }
  }
  const groups = [...byReason.values()].map((rows) => [...rows.values()]);
  const latest = run
    ? `run ${run.id} of ${run.commit.slice(0, 10)} ${run.state}. ${withoutReasonsOfBuilds(run.reason, recipes)}`
    : "no run yet.";
  printTable([
    [`${name}: ${count(recipes.length, "recipe")}, ${latest}`],
    ...problems.map((problem) => [problem]),
    ...warnings.map((warning) => [`Warning: ${warning}`]),
  ]);
  printTable(
    groups.flatMap((rows) =>
      rows.map(({ recipe, version, architectures, state, builds, reason }, index) => [
        ...["", recipe, version, architectures.join(","), state],
        builds.length === 0 ? "" : `${builds.length === 1 ? "build" : "builds"} ${builds.join(",")}`,
        index === 0 || (state === "passed" && all) ? reason : "As above.",
      ]),
    ),
  );
  console.log();
}

interface Row {
  recipe: string;
  version: string;
  state: string;
  reason: string;
  architectures: string[];
  builds: number[];
}

/** A run's reason quotes those of its first failure and its holds, which the rows below it give. */
function withoutReasonsOfBuilds(runReason: string, recipes: RecipeView[]): string {
  let rest = runReason;
  for (const { recipe, architectures } of recipes) {
    for (const [arch, { state, reason, heldBack }] of Object.entries(architectures))
      if (state !== "passed" || heldBack)
        rest = rest.replace(` ${recipe} on ${arch}: ${reason}`, "").replace(` ${heldBack ?? reason}`, "");
  }
  return rest;
}
