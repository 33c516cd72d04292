import type { BuildSettings } from "../../config/build-settings.ts";
import type { PackageMeta } from "../../package/meta.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Sandbox } from "../../sandbox/types.ts";

/** What the packaging phases need from a build whose install phases have ended. */
export interface PackagingJob {
  recipe: Recipe;
  settings: BuildSettings;
  /** The build's sandbox, with the staging folder mounted writable at STAGING_FOLDER. */
  sandbox: Sandbox;
  /** The staging folder's path on the host. Its contents are untrusted. */
  stagingFolder: string;
  outputFolder: string;
  stripTool: string;
  sourceDateEpoch: number;
  /** The dependencies installed in the sandbox. */
  installed: PackageMeta[];
  /** All packages of the recipes that this one depends on. */
  available: PackageMeta[];
  log(chunk: Uint8Array | string): void;
  signal?: AbortSignal | undefined;
}
