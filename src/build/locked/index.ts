import { quote } from "../../lib/system/shell-words.ts";
import type { LockedDependency } from "../../repository/provenance/materials.ts";
import { TracedFault } from "../cause.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import type { Variables } from "../options.ts";
import { missingProgram } from "../toolchain.ts";
import { adoptLockFile, writeToolFile } from "./files.ts";
import type { LockJob } from "./types.ts";
import type { Use } from "./uses.ts";

export interface Locked {
  dependencies: LockedDependency[];
  /** The build's variables, with those that lead the tools to the dependencies and to the target. */
  environment: Variables;
  /** As in the toolchain. */
  versions: Variables;
  /** What could not be provided to a recipe that starts a tool by itself, and so may do without. */
  obstacle?: Error | undefined;
}

/** Those that the recipe or the configuration must not replace, as the dependencies would not be found. */
const FIXED_VARIABLES = ["GOPROXY", "GONOPROXY"];

/** Downloads what the lock files name, and prepares each tool to build offline for the target. */
export async function provideLocked(job: LockJob, uses: Use[]): Promise<Locked> {
  const { project, say } = job.context;
  const locked: Locked = { dependencies: [], versions: {}, environment: { ...job.environment } };
  const addVariables = (variables: Variables): void => {
    for (const [name, value] of Object.entries(variables))
      if (!(name in job.environment) || (FIXED_VARIABLES.includes(name) && value !== "off"))
        locked.environment[name] = value;
  };
  for (const { language, folders, isAutomatic } of uses) {
    const { tool, lockFile, testWrapper, compiler } = language;
    const tolerate = (error: unknown): undefined => {
      if (isAutomatic || !(error instanceof RecipeFault || error instanceof HostFault)) throw error;
      say(`${error.message} The build goes on, since the recipe may not need this.`);
      locked.obstacle ??= error;
    };
    const program = project.toolchain.programs.get(tool);
    if (program) {
      await writeToolFile(
        job,
        `bin/${tool}`,
        `#!/bin/sh\n${testWrapper}\nexec ${quote(program)} "$@"\n`,
        0o755,
      );
    } else if (isAutomatic) throw missingProgram(tool, job.settings.architecture);
    const [version] = (await project.ask(compiler[1], project.toolsFolder)).split("\n");
    if (version) locked.versions[compiler[0]] = version.slice(0, 200);
    addVariables((await language.targetVariables(job).catch(tolerate)) ?? {});
    const [main] = folders;
    if (main !== undefined) await adoptLockFile(job, lockFile, main).catch(tolerate);
    const provided = await language.provide(job, folders).catch(tolerate);
    addVariables(provided?.variables ?? {});
    locked.dependencies.push(...(provided?.dependencies ?? []));
  }
  return locked;
}

/** A build's fault, together with the obstacle that may have caused it. A test that ran and failed needs no such cause. */
export function withObstacle(error: unknown, obstacle: Error | undefined): unknown {
  if (!obstacle || !(error instanceof RecipeFault)) return error;
  if (error instanceof TracedFault && error.failure.isTest) return error;
  const message = `${obstacle.message} The build went on, and failed: ${error.message}`;
  if (obstacle instanceof HostFault) return new HostFault(message);
  return error instanceof TracedFault ? new TracedFault(message, error.failure) : new RecipeFault(message);
}
