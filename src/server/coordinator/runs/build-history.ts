import type { AbiInfo } from "../../../plan/abi-info.ts";
import { type Artifact, toArtifact } from "../../../plan/artifact.ts";
import type { History, KnownFailure } from "../../../plan/decide.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { Build } from "../../store/builds.ts";
import { hasInputs } from "../../store/builds.ts";
import { BRANCH_GROUP } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";

interface Ended {
  artifacts: Artifact[];
  failures: KnownFailure[];
}

const MOST_CACHED = 100_000;
const MOST_CACHED_ABI_INFO = 32;

/** A repository's ended builds, cached because the planner asks about every recipe after every result. */
export class StoredHistory implements History {
  readonly #store: Store;
  readonly #repository: string;
  readonly #reach: { untrustedToo: boolean };
  readonly #ended = new Map<string, Ended>();
  readonly #artifacts = new Map<number, Artifact>();
  readonly #abiInfo = new Map<number, AbiInfo>();

  constructor(store: Store, repository: string, reach = { untrustedToo: false }) {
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
      const builds = this.#store.builds.withKey(this.#repository, key, this.#reach);
      return {
        artifacts: builds
          .filter((build) => build.state === "passed")
          .map((build) => cached(this.#artifacts, build.id, MOST_CACHED, () => artifactOf(build))),
        failures: builds
          .filter(
            (build) =>
              hasInputs(build) && (build.state === "failed" || (build.failure && build.state !== "passed")),
          )
          .map(({ id, state, inputs }) => ({ build: id, inputs, isRetried: state !== "failed" })),
      };
    });
  }
}

function artifactOf({ id, recipe, key, group, fingerprint, inputs, packages }: Build): Artifact {
  const isFromBranch = group === BRANCH_GROUP;
  return toArtifact({
    build: id,
    recipe,
    key,
    isFromBranch,
    fingerprint: fingerprint ?? "",
    inputs,
    packages,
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
