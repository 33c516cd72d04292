import type { UntrustedEntry } from "../../lib/system/untrusted.ts";
import type { BuildSystemName } from "../../recipe/build-systems.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Architecture } from "../../sandbox/settings.ts";
import type { SearchPlan } from "../environment.ts";
import type { Arguments } from "../options.ts";
import type { Toolchain } from "../toolchain.ts";

/** The sources being built, as a build system sees them. All paths are those used inside the sandbox. */
export interface Project {
  buildFolder: string;
  sourceFolder: string;
  stagingFolder: string;
  /** Holds the cross files. */
  toolsFolder: string;
  /** Writable, and kept from one step to the next. */
  cacheFolder: string;
  prefix: string;
  /** Whether a step may ask for `writesToSlot`. */
  canWriteToSlot: boolean;
  jobs: number;
  toolchain: Toolchain;
  architecture: Architecture;
  search: SearchPlan;
  recipe: Pick<Recipe, "version" | "waivedChecks" | "blocks">;
  /** Extra arguments for each tool, as shell words, from the recipe or else from the configuration. */
  arguments: Arguments;
  /** Runs a script in the sandbox without logging it. Gives what it printed, and throws only for a status above 128. */
  ask(script: string, folder: string): Promise<string>;
  /** What the build folder holds, down to `depth`. */
  walk(depth: number): AsyncIterable<UntrustedEntry>;
  /** The text of a file, by its path from the build folder. "" unless it is a regular file. */
  read(path: string): Promise<string>;
  /** Adds an executable file to the tools folder, whose `bin` comes first in PATH. */
  writeTool(path: string, text: string): Promise<void>;
}

/** A project's files before it is configured. Paths are relative to its folder. */
export interface SourceTree {
  /** The regular files, down to a few folders deep. */
  files: string[];
  /** "" unless it is a regular file. */
  read(path: string): Promise<string>;
}

/** A shell script, and the folder that it runs in. */
export interface Step {
  folder: string;
  script: string;
  /** Programs that the machine must have for it. */
  tools: string[];
  /** It installs at the slot's own path, and what it writes there is staged afterwards. */
  writesToSlot?: boolean;
  /** The error that ends the build, if the output of a failed run shows a cause that this step knows. */
  faultIn?: ((output: string) => Error | undefined) | undefined;
}

export interface TestStep extends Step {
  /** Names the tests in reports: `make check`. */
  name: string;
  /** Whether the runner writes a report file. If so, its console output is not read as results too. */
  writesReport: boolean;
  /** A dry run has shown that the step would build at most, and run nothing. */
  isIdle?: boolean;
  /** The step is @test, and not a check in the build tree. */
  isInstallTest?: boolean;
}

/** Builds, tests and installs a folder that is configured. */
export interface Driver {
  build(project: Project, folder: string): Step;
  /** Returns undefined if the project has no tests. */
  check(project: Project, folder: string): Promise<TestStep | undefined>;
  install(project: Project, folder: string): Promise<Step>;
}

export interface ConfiguredTree {
  driver: Driver;
  folder: string;
}

export interface BuildSystem {
  /** What `build-system:` calls it. */
  name: BuildSystemName;
  /** The build system is detected if the source folder has any of these files. */
  markers: string[];
  /** A recipe that sets this option prefers it to the other build systems of the same sources. */
  option?: keyof Arguments;
  /**
   * Why it would not build and install these sources, to follow "since". It then loses to any other that would.
   * `isReliedOn` says that the recipe may use whatever the first build system of the sources leaves.
   */
  flawIn?(sources: SourceTree, isReliedOn: boolean): Promise<string | undefined>;
  /** Only systems that have this are weighed against each other by their tests. */
  tests?: {
    /** The file that declares tests, if there is one. */
    findIn(sources: SourceTree): Promise<string | undefined>;
    /** The programs without which it is not worth changing to this system. */
    tools: string[];
  };
  /** `files` are the names in the source folder. `step` is absent if there is nothing to configure. */
  configure(project: Project, files: string[]): Promise<{ step?: Step; tree: ConfiguredTree }>;
}
