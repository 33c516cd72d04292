import { listInWords } from "../../lib/system/words.ts";
import { type Artifact, type ArtifactSet, asInput } from "../../plan/artifact.ts";
import { firstBaseOf } from "../../plan/base/bootstrap.ts";
import { type Base, isBase, withBase } from "../../plan/base/members.ts";
import { ownGraphOf } from "../../plan/base/own-graph.ts";
import { type BaseVerdict, baseWith, judgeBase, offerToOthers } from "../../plan/base/verdict.ts";
import { type BaseOffer, type Decision, type Decisions, withMembers } from "../../plan/decide.ts";
import { type Graph, type GraphRecipe, providersOf } from "../../plan/graph.ts";
import { describeLeftToHost } from "../../plan/own-names.ts";
import { BootstrapSystem } from "./bootstrap-system.ts";
import type { BuildJob, Ending, Run, Turn } from "./build-one.ts";
import type { Job, Order, RecipeFile } from "./order.ts";
import type { Result } from "./result.ts";
import {
  blockIfUnmet,
  endWithoutBuild,
  failedDependency,
  type Obstacle,
  ownNamesAmong,
  reported,
  takeTurn,
} from "./turns.ts";

/** Builds the base's own recipes, and then the others in the base that comes of that. */
export async function buildWithBase(run: Run, order: Order, files: RecipeFile[]): Promise<Result[]> {
  const { localIndex, config } = run;
  const found = baseWith(new Map(), ownGraphOf(order.graph, config.base), localIndex.context);
  const current = isBase(found) && (await isIntact(found, run)) ? found : undefined;
  const lack = current ? undefined : await lackOfRecipes(run, order);
  if (!lack) return new BaseRun(run, order, files, current).buildAll();
  const results: Result[] = [];
  for (const job of order.jobs) results.push((await takeTurn(run, job, [], async () => lack)).result);
  return results;
}

/** A base that has lost a package counts as none, so that its recipes can make it again. */
async function isIntact({ members }: Base, { localIndex }: Run): Promise<boolean> {
  for (const { artifact } of members.values()) if (!(await localIndex.isIntact(artifact))) return false;
  return true;
}

/** Why the recipes on the command line, with what the output folder has, cannot make a base. */
async function lackOfRecipes(
  { localIndex, config, settings }: Run,
  { jobs, graph }: Order,
): Promise<Obstacle | undefined> {
  const providers = providersOf(graph);
  const lacking: string[] = [];
  for (const name of config.base) {
    const recipe = providers.get(name) ?? name;
    if (jobs.some((job) => job.name === recipe && job.kind !== "other-architecture")) continue;
    const [published] = localIndex.newest([recipe]);
    if (!published || published.stage === "host" || !(await localIndex.isIntact(published)))
      lacking.push(name);
  }
  if (lacking.length === 0) return undefined;
  const reason = `The output folder has no base for ${settings.architecture.name}, and none of the given recipes provides ${listInWords(lacking)} there. Add the base's recipes to the command, take the base from a server with --repo and --key, or correct base in the configuration.`;
  return { state: "error", reason };
}

class BaseRun {
  readonly #run: Run;
  readonly #jobs: Job[];
  /** The base that the index has. */
  readonly #current: Base | undefined;
  /** The base's own recipes, whether or not the command line names them. */
  readonly #own: Graph<GraphRecipe>;
  readonly #bootstrap: BootstrapSystem;
  readonly #endings = new Map<Job, Ending>();

  constructor(run: Run, { jobs, graph }: Order, files: RecipeFile[], current: Base | undefined) {
    this.#run = run;
    this.#jobs = jobs;
    this.#current = current;
    this.#own = ownGraphOf(graph, [...run.config.base, ...(current?.members.keys() ?? [])]);
    this.#bootstrap = new BootstrapSystem(run, files);
  }

  async buildAll(): Promise<Result[]> {
    const { localIndex, reporter } = this.#run;
    const ownJobs = this.#jobs.filter(
      ({ name, kind }) => this.#own.has(name) && kind !== "other-architecture",
    );
    await this.#buildOwn(ownJobs);
    for (const { result, tapPath, isSilent } of this.#endings.values())
      if (!isSilent) await reporter.result(result, tapPath);
    const verdict = await this.#judge();
    const members =
      verdict.members ?? new Set([...this.#own.keys(), ...(this.#current?.members.keys() ?? [])]);
    await localIndex.offer(this.#built().values(), { ...verdict, members });

    const offer = offerToOthers(verdict, this.#current);
    for (const job of this.#jobs.filter((each) => !this.#endings.has(each))) {
      const ending = await this.#build(job, offer);
      this.#endings.set(job, ending);
      if (ending.artifact) await localIndex.offer([ending.artifact]);
      if (!ending.isSilent) await reporter.result(ending.result, ending.tapPath);
    }
    return reported(this.#endings.values());
  }

  /** Builds them in the published base. One that has none, or that is unfit when built there, is built in a first base. */
  async #buildOwn(jobs: Job[]): Promise<void> {
    const base = this.#current;
    const inFirstBase = new Set(base ? [] : jobs);
    let first = base ? undefined : await this.#firstBase();
    for (;;) {
      for (const job of jobs.filter((each) => !this.#endings.has(each))) {
        const style = {
          label: "in the first base",
          logSuffix: base && "second-try",
          isSecondTry: Boolean(base),
        };
        if (first && inFirstBase.has(job)) this.#endings.set(job, await this.#build(job, first, style));
        else if (base) this.#endings.set(job, await this.#build(job, { kind: "ready", base, isOwn: true }));
      }
      const unfit = await this.#unfitAmong(jobs.filter((job) => !inFirstBase.has(job)));
      if (unfit.length === 0) return;
      const names = unfit.map(({ name }) => name);
      this.#note(`${listInWords(names)} will get a second try in a first base.`);
      first ??= await this.#firstBase();
      if (first.kind === "none") return this.#note(first.reason);
      for (const job of unfit) inFirstBase.add(job);
      for (const job of jobs)
        if ([job.name, ...job.inputs].some((name) => names.includes(name))) this.#endings.delete(job);
    }
  }

  /** Those that failed, or that cannot run with another new member. */
  async #unfitAmong(jobs: Job[]): Promise<Job[]> {
    const candidates = jobs.filter(({ kind, stage }) => kind === "build" && stage === "base");
    if (candidates.length === 0) return [];
    const broken = await this.#run.localIndex.brokenAmong(this.#built());
    return candidates.filter((job) => {
      const { artifact, result } = this.#endings.get(job) ?? {};
      return artifact ? broken.includes(artifact) : result?.state === "failed";
    });
  }

  async #firstBase(): Promise<BaseOffer> {
    await this.#bootstrap.build(this.#own.keys());
    return firstBaseOf(this.#decisions(this.#bootstrap.endings.values()), this.#own, this.#run.config.base);
  }

  /** Checks the base that the own recipes give, if it is a new one. */
  async #judge(): Promise<BaseVerdict> {
    const { localIndex } = this.#run;
    const decisions = this.#decisions(this.#endings.values());
    for (;;) {
      const verdict = judgeBase(localIndex.context, this.#own, decisions, this.#current, false);
      const [retest] = verdict.retests ?? [];
      if (!retest) return verdict;
      this.#note(`checking the new base with the install test of ${retest.subject.recipe}.`);
      const [job] = [...this.#endings].find(([, { artifact }]) => artifact === retest.subject) ?? [];
      await localIndex.retest(retest, job?.file);
    }
  }

  async #build(job: Job, offer: BaseOffer, style: Omit<Turn, "inputs"> = {}): Promise<Ending> {
    if (job.kind === "build" && job.stage === "bootstrap") return this.#takeFromBootstrapSystem(job);
    // Where there is no base, a failure on the bootstrap system says more than that the recipe is blocked.
    const earlier = job.kind === "build" ? this.#bootstrap.endings.get(job.name) : undefined;
    if (offer.kind === "none" && earlier && !earlier.artifact) return earlier;
    const label = offer.kind === "ready" ? style.label : undefined;
    return takeTurn(this.#run, job, this.#results(), (job) => this.#turnIn(offer, job), {
      ...style,
      label,
      isProvisional: true,
    });
  }

  async #turnIn(offer: BaseOffer, job: BuildJob): Promise<Turn | Obstacle> {
    if (offer.kind === "wait") throw new Error(`The base of ${job.name} is not settled.`);
    if (offer.kind === "none") return { state: "blocked", reason: offer.reason };
    const built = this.#built();
    const declared = job.inputs.flatMap((name) => built.get(name) ?? this.#run.localIndex.newest([name]));
    const fromHost = declared.filter(({ stage }) => stage === "host").map(({ recipe }) => recipe);
    if (fromHost.length > 0) {
      const reason = `It depends on ${listInWords(fromHost)}, which the output folder has only as built without a base. Add each one's recipe to the command.`;
      return { state: "blocked", reason };
    }
    const available = [...withMembers(byRecipe(declared), offer, job.name).values()];
    const given = available.map((each) => asInput(each, job.inputs.includes(each.recipe)));
    return (
      (await blockIfUnmet(this.#run, job, this.#jobs, available)) ?? {
        inputs: withBase(given, offer.base, job.name),
        // Each new build of a member changes the base, so the base cannot be a reason to build its own members again.
        basis: this.#own.has(job.name) ? declared.map((each) => asInput(each, true)) : undefined,
      }
    );
  }

  /** For a recipe with `bootstrap: true`. */
  async #takeFromBootstrapSystem(job: BuildJob): Promise<Ending> {
    const block = (obstacle: Obstacle) => endWithoutBuild(this.#run, job, obstacle, { isProvisional: true });
    await this.#bootstrap.build([job.name]);
    const ending = this.#bootstrap.endings.get(job.name);
    if (!ending) throw new Error(`${job.name} was not built on the bootstrap system.`);
    if (!ending.artifact) return ending;
    const obstacle = failedDependency(job, this.#results());
    if (obstacle) return block(obstacle);
    const left = ending.artifact.packages.flatMap(({ baseDependencies }) => baseDependencies);
    const own = left.filter((await ownNamesAmong(left, this.#run, this.#jobs)).has);
    return own.length === 0 ? ending : block({ state: "blocked", reason: describeLeftToHost(own) });
  }

  /** These endings as the planner's rules take them. An own recipe that has none stays as it is published. */
  #decisions(endings: Iterable<Ending>): Decisions {
    const decisions = new Map<string, Decision>();
    for (const artifact of this.#run.localIndex.newest([...this.#own.keys()]))
      if (artifact.stage !== "host") decisions.set(artifact.recipe, { kind: "built", artifact });
    for (const { artifact, result } of endings)
      decisions.set(
        result.recipe,
        artifact ? { kind: "built", artifact } : { kind: "invalid", reason: result.reason },
      );
    return decisions;
  }

  #built(): ArtifactSet {
    return byRecipe([...this.#endings.values()].flatMap(({ artifact }) => artifact ?? []));
  }

  #results(): Result[] {
    return [...this.#endings.values()].map(({ result }) => result);
  }

  #note(text: string): void {
    this.#run.reporter.note(`${this.#run.settings.architecture.name}: ${text}`);
  }
}

function byRecipe(builds: Artifact[]): ArtifactSet {
  return new Map(builds.map((each) => [each.recipe, each]));
}
