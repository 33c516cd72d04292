import type { Recipe, Source } from "../../recipe/model.ts";
import type { Limits } from "../../sandbox/settings.ts";
import type { SandboxKind } from "../../sandbox/types.ts";
import type { Warn } from "../warnings.ts";

export interface SourceJob {
  recipe: Recipe;
  /** Untrusted. */
  recipeFolder: string;
  sourceCache: string;
  rememberedHashes: Record<string, string>;
  limits: Limits;
  sandbox: SandboxKind;
  /** Where the fetched files go. Builds never write to it. */
  fetchFolder: string;
  buildFolder: string;
  log(text: string | Uint8Array): void;
  warn: Warn;
  signal: AbortSignal;
}

export interface FetchedSource extends Source {
  path: string;
}

export function isPatch({ file, kind }: Source): boolean {
  return kind !== "git" && /\.(patch|diff)$/i.test(file);
}

/** A git source is fetched as a tar. */
export function isArchive({ file, kind }: Source): boolean {
  return kind === "git" || /\.(tar(\.(gz|bz2|xz|zst|lz|lzma|lz4|z))?|tgz|tbz2?|txz|tzst|zip|7z)$/i.test(file);
}
