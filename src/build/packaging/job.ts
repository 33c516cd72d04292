import type { BuildSettings } from "../../config/build-settings.ts";
import type { PackageMeta } from "../../package/meta.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Sandbox } from "../../sandbox/types.ts";
import type { BuildRequest } from "../types.ts";
import type { Warn } from "../warnings.ts";

/** What the packaging phases need from a build whose install phases have ended. */
export interface PackagingJob {
  recipe: Recipe;
  settings: BuildSettings;
  base?: BuildRequest["base"];
  /** The build's sandbox, with the staging folder mounted writable at STAGING_FOLDER. */
  sandbox: Sandbox;
  /** The staging folder's path on the host. Its contents are untrusted. */
  stagingFolder: string;
  /** The build folder and the results folder on the host, which are untrusted too. */
  buildFolder: string;
  resultsFolder: string;
  outputFolder: string;
  stripTool: string;
  sourceDateEpoch: number;
  /** The dependencies installed in the sandbox. */
  installed: PackageMeta[];
  /** All packages of the recipes that this one depends on. */
  available: PackageMeta[];
  /** The recipe's dependencies that none of those packages provides. */
  leftToBase: string[];
  log(chunk: Uint8Array | string): void;
  warn: Warn;
  suggest?: BuildRequest["suggest"];
  signal?: AbortSignal | undefined;
}
