import { type Artifact, asInput } from "../../plan/artifact.ts";
import type { Ending, Run } from "./build-one.ts";
import { type Job, orderJobs, type RecipeFile } from "./order.ts";
import { takeTurn } from "./turns.ts";

/** One run's builds on the bootstrap system. A recipe is built there once, when it is first needed. */
export class BootstrapSystem {
  /** By recipe. */
  readonly endings = new Map<string, Ending>();
  readonly #run: Run;
  readonly #jobs: Job[];

  constructor(run: Run, files: RecipeFile[]) {
    this.#run = run;
    this.#jobs = orderJobs(files, run.settings, run.localIndex.published, true).jobs.filter(
      ({ kind }) => kind !== "other-architecture",
    );
  }

  /** Builds those of these recipes that the command line names, after their dependencies. */
  async build(names: Iterable<string>): Promise<void> {
    const wanted = new Set(names);
    const needed = new Set(
      this.#jobs.flatMap(({ name, inputs }) => (wanted.has(name) ? [name, ...inputs] : [])),
    );
    for (const job of this.#jobs) {
      if (!needed.has(job.name) || this.endings.has(job.name)) continue;
      const isScratch = !job.recipe?.bootstrap;
      const inputs = job.inputs
        .flatMap((name) => this.#buildOf(name) ?? [])
        .map((each) => asInput(each, true));
      const earlier = [...this.endings.values()].map(({ result }) => result);
      const ending = await takeTurn(this.#run, job, earlier, async () => ({ inputs }), {
        label: "on the bootstrap system",
        logSuffix: isScratch ? "bootstrap" : undefined,
        isScratch,
        isProvisional: true,
      });
      this.endings.set(job.name, ending);
    }
  }

  /** A published build stands in for a recipe that the command line does not name. */
  #buildOf(name: string): Artifact | undefined {
    const [published] = this.#run.localIndex.newest([name]).filter(({ stage }) => stage !== "host");
    return this.endings.get(name)?.artifact ?? published;
  }
}
