import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { JUNIT_FILE } from "../checking/python-report.ts";
import { PYTHON } from "../languages.ts";
import { chooseInterpreter, lastWordsIn, provideScripts, resultPath } from "./interpreted.ts";
import { findPythonTests } from "./python-tests.ts";
import { sourceTreeOf } from "./source-tree.ts";
import type { BuildSystem, Driver, Project, Step } from "./types.ts";

/** Holds the wheel and its trial installation. Back ends and test runners pass over a hidden folder. */
function workFolderOf({ buildFolder }: Project): string {
  return posix.join(buildFolder, ".python");
}

function command({ toolsFolder }: Project, script: string, ...words: string[]): string {
  return commandLine("python3", ...[posix.join(toolsFolder, "python", script), ...words].map(quote));
}

function step(project: Project, folder: string, script: string, dependencyKey?: string): Step {
  return { folder, script, tools: [], faultIn: lastWordsIn(project, PYTHON, dependencyKey) };
}

// The order of a set decides the bytes of compiled code, and of some generated files.
const FIXED_ORDER = "PYTHONHASHSEED=0";

const wheel: Driver = {
  build: (project, folder) => step(project, folder, `${FIXED_ORDER} ${command(project, "build_wheel.py")}`),
  async check(project, folder) {
    const tests = await findPythonTests(await sourceTreeOf({ ...project, sourceFolder: folder }, Infinity));
    if (!tests) return undefined;
    await project.writeTool("python/tests.json", JSON.stringify(tests.files));
    const script = [
      command(project, "install_wheel.py", posix.join(workFolderOf(project), "trial"), "--trial"),
      command(project, "run_tests.py", tests.runner),
    ].join("\n");
    return { ...step(project, folder, script, "check-dependencies"), name: tests.runner, writesReport: true };
  },
  install: async (project, folder) =>
    step(project, folder, `${FIXED_ORDER} ${command(project, "install_wheel.py", project.stagingFolder)}`),
};

export const python: BuildSystem = {
  name: "python",
  markers: ["pyproject.toml", "setup.py"],
  async flawIn({ files, read }) {
    const isProject =
      files.includes("setup.py") || /^\s*\[(build-system|project)\]/m.test(await read("pyproject.toml"));
    return isProject ? undefined : "pyproject.toml only configures tools";
  },
  async configure(project) {
    const { path, isForTarget } = await chooseInterpreter(project, PYTHON);
    await provideScripts(project, PYTHON, {
      interpreter: path,
      isForTarget,
      slots: project.search.slots,
      version: project.recipe.version,
      workFolder: workFolderOf(project),
      reportFile: resultPath(project, JUNIT_FILE),
    });
    return { tree: { driver: wheel, folder: project.sourceFolder } };
  },
};
