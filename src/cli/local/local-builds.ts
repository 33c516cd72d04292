import type { IndexEntry } from "../../package/meta.ts";
import type { Stage } from "../../package/stage.ts";
import type { AbiInfo } from "../../plan/abi-info.ts";
import {
  type Artifact,
  type ArtifactSet,
  asInput,
  type Input,
  needsMetBy,
  toArtifact,
} from "../../plan/artifact.ts";
import type { History, KnownFailure } from "../../plan/decide.ts";
import type { RetestResult } from "../../plan/retests.ts";
import { fingerprintOf } from "../../repository/sign-package.ts";

interface LocalBuild {
  artifact: Artifact;
  entries: IndexEntry[];
  abiInfo?: AbiInfo;
}

/** The packages of an output folder, presented to the planner as builds: each recipe's packages are one build. */
export class LocalBuilds implements History {
  /** Indexed by the build's number, which means nothing outside this process. */
  readonly #builds: LocalBuild[] = [];
  readonly #retests = new Map<string, RetestResult>();

  /** An index does not say what a package was built with, so its run-time dependencies are taken as its inputs. */
  async addIndex(
    packages: readonly IndexEntry[],
    stageOf: (entry: IndexEntry) => Promise<Stage>,
  ): Promise<ArtifactSet> {
    const byRecipe = new Map<string, IndexEntry[]>();
    for (const entry of packages) byRecipe.set(entry.recipe, [...(byRecipe.get(entry.recipe) ?? []), entry]);
    const artifacts: Artifact[] = [];
    for (const [recipe, entries] of byRecipe)
      artifacts.push(this.add(recipe, entries, [], entries[0] ? await stageOf(entries[0]) : "host"));
    const providers = new Map<string, Artifact[]>();
    for (const artifact of artifacts)
      for (const item of artifact.provides) providers.set(item, [...(providers.get(item) ?? []), artifact]);
    // With several providers there is no telling which one it was built with, and any of them may meet the need.
    const soleProvider = (need: string) => (providers.get(need)?.length === 1 && providers.get(need)) || [];
    for (const artifact of artifacts)
      artifact.inputs = [...new Set([...artifact.needs].flatMap(soleProvider))].map((each) =>
        asInput(each, true),
      );
    return new Map(artifacts.map((artifact) => [artifact.recipe, artifact]));
  }

  add(recipe: string, entries: IndexEntry[], inputs: Input[], stage: Stage): Artifact {
    const artifact = toArtifact({
      build: this.#builds.length,
      recipe,
      key: recipe,
      isFromBranch: true,
      stage,
      fingerprint: fingerprintOf(entries.map((entry) => entry.sha256)),
      inputs,
      packages: entries,
      hasInstallTest: true,
    });
    this.#builds.push({ artifact, entries });
    return artifact;
  }

  /** An output folder keeps no record of other builds than those that it holds. */
  artifacts(): Artifact[] {
    return [];
  }

  failures(): KnownFailure[] {
    return [];
  }

  retest(key: string): RetestResult | undefined {
    return this.#retests.get(key);
  }

  addRetest(key: string, failures: string[]): void {
    this.#retests.set(key, { build: this.#retests.size, failures });
  }

  entries(build: number): IndexEntry[] {
    return this.#get(build).entries;
  }

  artifact(build: number): Artifact {
    return this.#get(build).artifact;
  }

  abiInfo(build: number): AbiInfo {
    const { abiInfo, artifact } = this.#get(build);
    if (!abiInfo) throw new Error(`The ABI of ${artifact.recipe} has not been read.`);
    return abiInfo;
  }

  /**
   * Reads the ABI of each build that the hold-back rule will compare when `changes` replace the inputs of `users`.
   * For an input that is `removed`, it compares any other provider of what the user needs. Other builds are skipped, since reading an ABI means unpacking the packages.
   */
  async loadAbiInfo(
    users: ArtifactSet,
    changes: ArtifactSet,
    removed: string[],
    read: (build: number) => Promise<AbiInfo>,
  ): Promise<void> {
    for (const user of users.values()) {
      for (const input of user.inputs) {
        const replacements = removed.includes(input.recipe)
          ? [...users.values(), ...changes.values()].filter((each) => needsMetBy(user, each).length > 0)
          : [changes.get(input.recipe) ?? []].flat();
        for (const replacement of replacements.filter(({ fingerprint }) => fingerprint !== input.fingerprint))
          for (const build of [user.build, input.build, replacement.build])
            this.#get(build).abiInfo ??= await read(build);
      }
    }
  }

  #get(build: number): LocalBuild {
    const found = this.#builds[build];
    if (!found) throw new Error(`There is no local build ${build}.`);
    return found;
  }
}
