import type { BuildSettings } from "../config/build-settings.ts";
import { sha256 } from "../lib/system/hash.ts";
import type { Stage } from "../package/stage.ts";
import type { SourceUrl } from "../recipe/source-url.ts";
import type { Graph, GraphNode, GraphRecipe } from "./graph.ts";

/** The stage of the recipe's builds that are published. */
export function stageOf({ bootstrap }: { bootstrap: boolean }, { base }: BuildSettings): Stage {
  if (!base) return "host";
  return bootstrap ? "bootstrap" : "base";
}

/** A recipe as a commit has it, for one architecture. */
export interface WantedRecipe extends GraphRecipe {
  version: string;
  release: string;
  description: string;
  maintainer: string;
  /** The git tree of its folder. */
  tree: string;
  /** A hash of all that it is built from, apart from its dependencies: its folder and the build settings. */
  key: string;
  sourceUrls: SourceUrl[];
  stage: Stage;
  /** For a recipe of the stage `base`: the same recipe as the bootstrap system would build it. */
  forBootstrap?: WantedRecipe | undefined;
  /** Why it could not be read. */
  fault?: string;
}

export type WantedNode = GraphNode<WantedRecipe>;
export type WantedGraph = Graph<WantedRecipe>;

/**
 * A hash of the settings that affect a build's packages. Limits are left out: they only decide whether it may finish.
 */
export function settingsKey({
  architecture,
  slot,
  prefixes,
  environment,
  os,
  strict,
  baseSystem = [],
}: BuildSettings): string {
  const variables = Object.entries(environment).sort(([a], [b]) => (a < b ? -1 : 1));
  const { name, triplet } = architecture;
  // A tarball is named by its contents, so that moving it to another URL rebuilds nothing.
  const root = architecture.rootSha256 ?? architecture.root;
  // A setting that is off adds nothing to the hash, so that upgrading to a release with a new setting rebuilds nothing.
  // `base-system` only silences warnings, so it decides a verdict only under `strict`.
  const later = strict ? ["strict", ...new Set(baseSystem.toSorted())] : [];
  return sha256(JSON.stringify([name, triplet, root, slot, prefixes, variables, os, ...later]));
}

export function inputKey(tree: string, settings: string, stage: Stage): string {
  return sha256(stage === "host" ? `${tree} ${settings}` : `${tree} ${settings} ${stage}`);
}
