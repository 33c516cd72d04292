import type { BuildSettings } from "../../config/build-settings.ts";
import type { LockedDependency } from "../../repository/provenance/materials.ts";
import type { Variables } from "../options.ts";
import type { SourceJob } from "../sources/job.ts";
import type { BuildContext } from "../steps.ts";

/** The tool of a language whose projects pin their dependencies in a lock file. */
export interface Language {
  /** The name of its program, and of its build system. */
  tool: "cargo" | "go";
  /** The files that make a folder a project. */
  manifests: string[];
  lockFile: string;
  /** Whether the members of a workspace have one lock file, at its top. */
  isLockShared: boolean;
  /** Matches a script or a build file that starts the tool. */
  call: RegExp;
  /** The compiler's name, and the command that prints its version. Its standard library ends up in every program. */
  compiler: [name: string, command: string];
  /** Shell lines that change the arguments of `TOOL test`, so that each test can be counted. */
  testWrapper: string;
  /** The variables with which the tool builds for the target. Throws if the toolchain cannot. */
  targetVariables(job: LockJob): Promise<Variables>;
  /** Puts the dependencies of these projects where the tool finds them. It runs none of the projects' code. */
  provide(job: LockJob, folders: string[]): Promise<Provided>;
}

export interface LockJob extends SourceJob {
  settings: BuildSettings;
  context: BuildContext;
  /** The build's variables so far. */
  environment: Variables;
}

export interface Provided {
  dependencies: LockedDependency[];
  variables: Variables;
}
