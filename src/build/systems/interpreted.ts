import { readdir, readFile } from "node:fs/promises";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";
import { debArchitecture } from "../../package/deb/control.ts";
import { briefly } from "../cause.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { type Language, packagedInterpreter, systemPackageOf } from "../languages.ts";
import { REQUIREMENTS_FILE } from "../packaging/requirements.ts";
import { targetInterpreter, USE_OWN_LOADER } from "../target-interpreters.ts";
import { missingProgram } from "../toolchain.ts";
import { RESULTS_FOLDER } from "../workspace.ts";
import type { Project, Step } from "./types.ts";

// What the build systems of Python and Perl share. Each has a folder of scripts in its own language, which run in the
// sandbox.

/** The scripts are not compiled, so they stay in src/ when this file runs from dist/. */
const SCRIPTS = fileURLToPath(
  new URL(import.meta.url.endsWith(".ts") ? "." : "../../../../src/build/systems", import.meta.url),
);

/** How a script says why it ends its step. */
const LAST_WORDS = /^webhooksd: (failed|missing|unmet): (.+)$/m;

export interface Interpreter {
  /** Where it is on a system that has the package. */
  path: string;
  /** False if a cross build has only the host's, with which nothing can be compiled. */
  isForTarget: boolean;
  /** Shell lines for a step in which make starts the interpreter by its real path. */
  setUp?: string[];
}

/** Settles which interpreter the rest of the build runs. Throws if there is none. */
export async function chooseInterpreter(project: Project, language: Language): Promise<Interpreter> {
  const { toolchain, architecture, search } = project;
  const { command } = language;
  const packaged = packagedInterpreter(language, search.packages);
  if (packaged && !toolchain.canRunPrograms)
    throw new HostFault(
      `${packaged} is for ${architecture.name} and cannot run here: install qemu-user-static.`,
    );
  const path = packaged ?? toolchain.programs.get(command);
  if (!path) throw missingProgram(command, architecture);
  if (packaged || !toolchain.isCross) return { path, isForTarget: true };
  const script = toolchain.canRunPrograms && (await targetInterpreter(language, toolchain));
  if (script) await project.writeTool(`bin/${command}`, script);
  return script ? { path, isForTarget: true, setUp: [USE_OWN_LOADER] } : { path, isForTarget: false };
}

/** Copies the language's scripts to the tools folder, with a `plan.json` that tells them of the build. */
export async function provideScripts(project: Project, { name }: Language, plan: object): Promise<void> {
  for (const file of await readdir(join(SCRIPTS, name))) {
    if (/\.p[lmy]$/.test(file))
      await project.writeTool(`${name}/${file}`, await readFile(join(SCRIPTS, name, file), "utf8"));
  }
  const common = {
    prefix: project.search.prefix,
    requirementsFile: resultPath(project, REQUIREMENTS_FILE),
    needsRequirements: !project.recipe.waivedChecks.includes("missing-requirement"),
  };
  await project.writeTool(`${name}/plan.json`, JSON.stringify({ ...common, ...plan }));
}

export function resultPath({ search }: Project, name: string): string {
  return posix.join(search.pathOf(RESULTS_FOLDER), name);
}

/** Reads a script's last words. `key` is the recipe's key that would bring a module that the step misses. */
export function lastWordsIn(project: Project, language: Language, key?: string): Step["faultIn"] {
  return (output) => {
    const [, kind, text = ""] = LAST_WORDS.exec(output) ?? [];
    const subject = briefly(text);
    if (kind === "failed") return new RecipeFault(`${subject}.`);
    if (kind === "missing") return missingModule(project, language, subject, key);
    if (kind !== "unmet") return undefined;
    return new RecipeFault(
      `The project requires ${subject} to run: add a recipe that has it to dependencies, or say "waive: missing-requirement".`,
    );
  };
}

export function missingModule(project: Project, language: Language, name: string, key?: string): Error {
  if (name === language.header) return missingHeaders(project, language);
  const source = `the package ${systemPackageOf(language, name.split(" ", 1)[0] ?? "")}`;
  return missingProgram(name, project.architecture, key, source);
}

/** The error for a project with compiled modules, where there is no interpreter to compile them for. */
export function missingHeaders({ architecture, toolchain }: Project, language: Language): Error {
  const { header, headersPackage, command } = language;
  if (!toolchain.isCross)
    return missingProgram(header, architecture, undefined, `the package ${headersPackage}`);
  const { name } = architecture;

  return new HostFault(
    `The project has compiled modules, and the toolchain for ${name} has only the host's ${command}: install the package ${headersPackage}:${debArchitecture(name)} and qemu-user-static, add a recipe that has ${command} to dependencies, or give ${name} a root or a base.`,
  );
}
