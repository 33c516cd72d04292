import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { RecipeFault } from "../fault.ts";
import type { BuildSystem, Driver, Project } from "./types.ts";

const tools = ["go"];
/** Go's `./...` leaves out folders that start with `_`. */
const OUTPUT = "_build/bin";
/** Folders whose programs serve those who work on the project. */
const NOT_FOR_USERS =
  /(^|\/)(internal|examples?|samples?|demos?|tests?|testing|e2e|bench(marks?)?|fuzz|tools|scripts|hack|docs?|gen)(\/|$)/;

interface Package {
  /** As Go's commands take it: `.` or `./cmd/name`. */
  path: string;
  isProgram: boolean;
  hasTests: boolean;
}

/** The patterns for all packages of the module, or of each module in the workspace. */
async function patternsOf({ ask }: Project, folder: string, files: string[]): Promise<string> {
  if (!files.includes("go.work")) return "./...";
  const members = (await ask("go list -m -f '{{.Dir}}'", folder)).split("\n").filter(Boolean);
  return members.map((member) => quote(`${pathFrom(folder, member)}/...`)).join(" ") || "./...";
}

function pathFrom(folder: string, to: string): string {
  const path = posix.relative(folder, to);
  return path === "" ? "." : `./${path}`;
}

/** Empty if Go refuses the module. The build step then shows why. */
async function packagesOf(project: Project, folder: string, patterns: string): Promise<Package[]> {
  const format =
    "{{.Name}} {{len .GoFiles}}{{len .CgoFiles}} {{len .TestGoFiles}}{{len .XTestGoFiles}} {{.Dir}}";
  const list = commandLine(`go list -e -buildvcs=false -f ${quote(format)}`, project.arguments.go, patterns);
  const printed = await project.ask(list, folder);
  return Array.from(
    printed.matchAll(/^(\S+) (\d+) (\d+) (\/.*)$/gm),
    ([, name, sources, tests, to = ""]) => ({
      path: pathFrom(folder, to),
      isProgram: name === "main" && Number(sources) > 0,
      hasTests: Number(tests) > 0,
    }),
  );
}

/** The programs at the top and in `cmd`, as is the custom. If there are none, any that is meant for users. */
export function programsAmong(paths: string[]): string[] {
  const customary = paths.filter((path) => /^\.(\/cmd(\/[^/]+)?)?$/.test(path));
  return customary.length > 0 ? customary : paths.filter((path) => !NOT_FOR_USERS.test(path));
}

function goTree(patterns: string, packages: Package[]): Driver {
  const programs = programsAmong(packages.filter(({ isProgram }) => isProgram).map(({ path }) => path));
  const targets = programs.length > 0 ? programs.map(quote).join(" ") : patterns;
  return {
    build: ({ arguments: given }, folder) => ({
      folder,
      tools,
      script: commandLine(
        "go build -buildvcs=false",
        programs.length > 0 ? `-o ${OUTPUT}/` : "",
        given.go,
        targets,
      ),
    }),
    async check(project, folder) {
      // A block may have added tests, or taken them away.
      const current = await packagesOf(project, folder, patterns);
      if (current.length > 0 && !current.some(({ hasTests }) => hasTests)) return undefined;
      // What vet finds depends on the version of Go, and the recipe's own timeout bounds a test that hangs.
      const script = commandLine("go test -v -count=1 -vet=off -timeout=0", project.arguments.go, patterns);
      return { folder, tools, script, name: "go test", writesReport: true };
    },
    async install({ ask, stagingFolder, prefix }, folder) {
      if (programs.length === 0)
        throw new RecipeFault(
          "The Go module has no program for users, and Go programs compile libraries for themselves, so there is nothing to install: to package another of its programs, write @build and @install.",
        );
      if (!(await ask(`ls ${OUTPUT}`, folder)))
        throw new RecipeFault(
          `@build left no program in ${OUTPUT}: build with "go build -o ${OUTPUT}/", or add an @install block.`,
        );
      const bin = quote(posix.join(stagingFolder, prefix, "bin"));
      return { folder, tools: [], script: `mkdir -p ${bin}\ncp ${OUTPUT}/* ${bin}` };
    },
  };
}

export const go: BuildSystem = {
  name: "go",
  markers: ["go.mod", "go.work"],
  async configure(project, files) {
    const folder = project.sourceFolder;
    const patterns = await patternsOf(project, folder, files);
    return { tree: { driver: goTree(patterns, await packagesOf(project, folder, patterns)), folder } };
  },
};
