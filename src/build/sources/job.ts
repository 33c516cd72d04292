import { join } from "node:path";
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

export type DownloadJob = Pick<SourceJob, "limits" | "log" | "signal">;

export interface Submodule {
  /** From the top of the git source. Its archive has this folder in front of every name. */
  path: string;
  /** `git+URL#commit`, without credentials. */
  url: string;
  /** Of its archive. */
  sha256: string;
}

export interface Download {
  sha256: string;
  /** At any depth, each after its superproject. */
  submodules: Submodule[];
}

export interface FetchedSource extends Source, Pick<Download, "submodules"> {
  path: string;
}

/** Where the archive of a submodule is among the fetched files. */
export function submoduleArchive({ fetchFolder }: SourceJob, sha256: string): string {
  return join(fetchFolder, `.submodule-${sha256}`);
}

export const PATCH_NAME = /\.(patch|diff)$/i;
export const COMPRESSED_PATCH_NAME = /\.(patch|diff)\.(gz|bz2|xz|zst|lz|z)$/i;
export const SERIES_NAME = /(^|[./])series$/;

/** A git source is fetched as a tar. */
export function isArchive({ file, kind }: Pick<Source, "file" | "kind">): boolean {
  return (
    kind === "git" || /\.(tar(\.(gz|bz2|xz|zst|lz|lzma|lz4|z))?|tgz|tbz2?|txz|tlz|tzst|zip|7z)$/i.test(file)
  );
}
