import { shorten } from "../../../lib/system/printable.ts";
import type { AbiInfo } from "../../../plan/abi-info.ts";
import { type Artifact, toArtifact } from "../../../plan/artifact.ts";
import type { History, KnownFailure } from "../../../plan/decide.ts";
import type { RetestResult } from "../../../plan/retests.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { Build } from "../../store/builds.ts";
import { hasInputs } from "../../store/builds.ts";
import { BRANCH_GROUP } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";

interface Ended {
  artifacts: Artifact[];
  failures: KnownFailure[];
  retest: RetestResult | undefined;
}

/** The builds that a preview may reuse beside those that the branch may. */
interface Reach {
  previewOnlyToo?: boolean;
  untrustedToo?: boolean;
}

const MOST_CACHED = 100_000;
const MOST_CACHED_ABI_INFO = 32;

/** A repository's ended builds, cached because the planner asks about every recipe after every result. */
export class StoredHistory implements History {
  readonly #store: Store;
  readonly #repository: string;
  readonly #reach: Reach;
  readonly #ended = new Map<string, Ended>();
  readonly #artifacts = new Map<number, Artifact>();
  readonly #abiInfo = new Map<number, AbiInfo>();

  constructor(store: Store, repository: string, reach: Reach = {}) {
    this.#reach = reach;
    this.#store = store;
    this.#repository = repository;
  }

  artifacts(key: string): Artifact[] {
    return this.#endedWith(key).artifacts;
  }

  failures(key: string): Ended["failures"] {
    return this.#endedWith(key).failures;
  }

  retest(key: string): RetestResult | undefined {
    return this.#endedWith(key).retest;
  }

  artifact(id: number): Artifact {
    return cached(this.#artifacts, id, MOST_CACHED, () => {
      const build = this.#store.builds.get(id);
      if (build?.state !== "passed") throw new Error(`Build ${id} is not on record as passed.`);
      return artifactOf(build);
    });
  }

  abiInfo(id: number): AbiInfo {
    return cached(this.#abiInfo, id, MOST_CACHED_ABI_INFO, () => this.#store.outputs.abiInfo(id));
  }

  /** To be called when a build with this key has ended or is retried. */
  forget(key: string): void {
    this.#ended.delete(key);
  }

  /** Frees the cached builds of earlier commits, once they outnumber those that these graphs may need. */
  keepOnly(graphs: WantedGraph[]): void {
    if (this.#ended.size <= 2 * graphs.reduce((sum, graph) => sum + graph.size, 0)) return;
    const keys = new Set(graphs.flatMap((graph) => [...graph.values()].map(({ recipe }) => recipe.key)));
    for (const key of this.#ended.keys()) if (!keys.has(key)) this.#ended.delete(key);
    const kept = new Set([...this.#ended.values()].flatMap(({ artifacts }) => artifacts));
    for (const [id, artifact] of this.#artifacts) if (!kept.has(artifact)) this.#artifacts.delete(id);
  }

  #endedWith(key: string): Ended {
    return cached(this.#ended, key, MOST_CACHED, () => {
      const builds = this.#store.builds
        .withKey(this.#repository, key, this.#reach)
        .filter(({ previewOnly }) => !previewOnly || this.#reach.previewOnlyToo);
      if (builds[0]?.kind === "retest")
        return { artifacts: [], failures: [], retest: retestResultOf(builds) };
      return {
        retest: undefined,
        artifacts: builds
          .filter((build) => build.state === "passed")
          .map((build) => cached(this.#artifacts, build.id, MOST_CACHED, () => artifactOf(build))),
        failures: builds
          .filter(
            (build) =>
              hasInputs(build) && (build.state === "failed" || (build.failure && build.state !== "passed")),
          )
          .map(knownFailureOf),
      };
    });
  }
}

function knownFailureOf({ id, state, group, inputs, installFailures, failure, reason }: Build): KnownFailure {
  const summary =
    installFailures[0] ?? failure?.test?.name ?? (state === "failed" ? reason : "it is being retried");
  return {
    build: id,
    inputs,
    summary: shorten(summary, 200).replace(/\.$/, ""),
    installFailures,
    isFromBranch: group === BRANCH_GROUP,
    isRetried: state !== "failed",
  };
}

/** `retests` are those with one key, newest first. */
function retestResultOf(retests: Build[]): RetestResult | undefined {
  const ended = retests.find(({ state }) => state === "passed" || state === "failed");
  if (ended?.state !== "failed") return ended && { build: ended.id, failures: [] };
  // One that ran out of time, say, names no test.
  return {
    build: ended.id,
    failures: ended.installFailures.length > 0 ? ended.installFailures : ["it did not finish"],
  };
}

function artifactOf({
  id,
  stage,
  recipe,
  key,
  group,
  fingerprint,
  inputs,
  packages,
  hasInstallTest,
}: Build): Artifact {
  const isFromBranch = group === BRANCH_GROUP;
  return toArtifact({
    build: id,
    recipe,
    key,
    isFromBranch,
    stage,
    fingerprint: fingerprint ?? "",
    inputs,
    packages,
    hasInstallTest: hasInstallTest === 1,
  });
}

function cached<Key, Value>(cache: Map<Key, Value>, key: Key, most: number, load: () => Value): Value {
  let value = cache.get(key);
  if (value === undefined) {
    value = load();
    if (cache.size >= most) cache.clear();
    cache.set(key, value);
  }
  return value;
}
