import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { IS_AUTOMAKE_WITHOUT_TESTS, printIfMakeRunsSomething } from "./dry-run.ts";
import type { BuildSystem, Driver, Project, SourceTree, Step } from "./types.ts";

export const MAKEFILES = ["GNUmakefile", "makefile", "Makefile"];
export const TEST_TARGET = /^(check|test) *:(?!=)/m;

/**
 * Prints which of the targets `check` and `test` exist. It reads make's database (`make -p`), so that included
 * files count, and built-in rules and folders named `test` do not.
 */
const PRINT_TEST_TARGETS = `awk '
  /^make was killed$/ { exit 137 }
  /^# Not a target/ { getline; next }
  /^(check|test)::?( |$)/ { name = $1; sub(/:+$/, "", name); if (NF > 1) { print name; name = "" }; next }
  /^\\t/ && name != "" { print name }
  /^(\\t|$)/ { name = "" }'`;

/**
 * Finds the Makefile's test target. `make` is the start of the command line, with the variables that every run
 * gets. A target is shadowed if it is not phony and a folder has its name: make then calls it "up to date" and
 * runs nothing. A target is idle if it would only build; it is chosen only if the other is no better.
 */
export async function findTestTarget(
  project: Project,
  folder: string,
  make: string,
): Promise<{ target: string; isShadowed: boolean; isIdle: boolean } | undefined> {
  if (!project.toolchain.programs.has("make")) {
    // A target that is plainly there makes the check report that make is missing.
    const target = await project.ask(
      `sed -nE 's/^(check|test) *:([^=].*)?$/\\1/p' ${MAKEFILES.join(" ")} | head -n 1`,
      folder,
    );
    return target ? { target, isShadowed: false, isIdle: false } : undefined;
  }
  const database = `{ ${make} -npq .no-such-target; [ $? -le 128 ] || printf '\\n\\nmake was killed\\n'; }`;
  // The loop's variable must not be one that the recipe exports to make.
  const script = `listed=$(${database} | ${PRINT_TEST_TARGETS}) || exit
    for _target in check test; do
      case $listed in *$_target*) ;; *) continue ;; esac
      [ $_target = check ] && ${IS_AUTOMAKE_WITHOUT_TESTS} && continue
      _phony=
      [ -d $_target ] && ${make} -q $_target >&2 && _phony=--eval=.PHONY:$_target
      [ $? -le 128 ] || exit 137
      _runs=$(${printIfMakeRunsSomething(`${make} $_phony $_target`)})
      echo $_target \${_phony:+shadowed} \${_runs:+runs}
      [ -z "$_runs" ] || break
    done`;
  const lines = (await project.ask(script, folder)).split("\n");
  const [target, ...remarks] = (lines.find((line) => line.endsWith(" runs")) ?? lines[0] ?? "").split(" ");
  return target
    ? { target, isShadowed: remarks.includes("shadowed"), isIdle: !remarks.includes("runs") }
    : undefined;
}

function makeStep(folder: string, ...parts: string[]): Step {
  return { folder, script: commandLine(...parts), tools: ["make"] };
}

function driverWith(variables: (project: Project) => string[]): Driver {
  const make = (project: Project): string => commandLine("make", ...variables(project).map(quote));
  return {
    build: (project, folder) => makeStep(folder, make(project), `-j${project.jobs}`, project.arguments.make),
    async check(project, folder) {
      const start = commandLine(make(project), assignmentsIn(project.arguments.make));
      const found = await findTestTarget(project, folder, start);
      if (!found) return undefined;
      const { target, isShadowed, isIdle } = found;
      const step = makeStep(folder, start, isShadowed ? `--eval='.PHONY: ${target}'` : "", target);
      return { ...step, name: `make ${target}`, writesReport: false, isIdle };
    },
    install: async (project, folder) =>
      makeStep(
        folder,
        make(project),
        assignmentsIn(project.arguments.make),
        quote(`DESTDIR=${project.stagingFolder}`),
        "install",
        project.arguments["make install"],
      ),
  };
}

/** The `make` option without its targets: tests and installation must see the variables that the build saw. */
function assignmentsIn(words: string): string {
  const all = words.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\$\([^)]*\)|\\.|\S)+/g) ?? [];
  const takesValue = (word = ""): boolean => /^-[CfI]$/.test(word);
  return all
    .filter((word, index) => word.includes("=") || /^-[CfI]/.test(word) || takesValue(all[index - 1]))
    .join(" ");
}

/** For Makefiles that a configure script wrote, which know the compiler and the prefix. */
export const generatedMakefile: Driver = driverWith(() => []);

const prefixVariables = (prefix: string): string[] => [`PREFIX=${prefix}`, `prefix=${prefix}`];

// Only the command line overrides a Makefile's own `CC = gcc`.
const handWritten = driverWith((project) => [
  ...Object.entries(project.toolchain.makeOverrides).map(([name, value]) => `${name}=${value}`),
  ...prefixVariables(project.prefix),
]);

export const plainMakefile: Driver = {
  ...handWritten,
  async install(project, folder) {
    const step = await handWritten.install(project, folder);
    const dryRun = (destdir: string): string => `"$(${step.script} -n ${quote(`DESTDIR=${destdir}`)}\n)"`;
    const ignoresDestdir = await project.ask(
      `planned=${dryRun(project.stagingFolder)}
      case $planned in *${quote(project.prefix)}*) [ "$planned" = ${dryRun("")} ] && echo yes; esac`,
      folder,
    );
    if (!ignoresDestdir) return step;
    if (project.canWriteToSlot) return { ...step, writesToSlot: true };
    // The last resort is a PREFIX inside the staging folder. The files are already built with the real prefix.
    const staged = posix.join(project.stagingFolder, project.prefix);
    return makeStep(folder, step.script, "DESTDIR=", ...prefixVariables(staged).map(quote));
  },
};

function topMakefileOf({ files, read }: SourceTree): Promise<string> {
  return read(MAKEFILES.find((name) => files.includes(name)) ?? "Makefile");
}

/** The top Makefile with the files that it includes. Undefined if only make can tell which those are. */
async function wholeMakefileOf(sources: SourceTree): Promise<string | undefined> {
  const texts = [await topMakefileOf(sources)];
  const seen = new Set<string>();
  for (const text of texts) {
    for (const [, optional, names = ""] of text.matchAll(/^ *([-s]?)include[ \t]+([^#\n]*)/gm)) {
      for (const name of (names.match(/\S+/g) ?? []).map(posix.normalize)) {
        if (seen.has(name)) continue;
        seen.add(name);
        if (sources.files.includes(name)) texts.push(await sources.read(name));
        else if (!optional || !/^\.?\w[\w./-]*$/.test(name)) return undefined;
      }
    }
  }
  return texts.join("\n");
}

/** A rule that hands every target to another Makefile. */
const FORWARDS_ALL = /^(%|\.DEFAULT) *:.*(\n\t.*)*\$[({]MAKE[)}]/m;

export const makefile: BuildSystem = {
  name: "make",
  markers: MAKEFILES,
  async flawIn(sources) {
    const text = await wholeMakefileOf(sources);
    if (text === undefined || FORWARDS_ALL.test(text)) return undefined;
    if (!/^([\w -]{1,200} )?install( [\w -]{0,200})?:(?!=)/m.test(text))
      return "the Makefile has no install target";
    // One that only abbreviates `pip install` or `go install` cannot be told where to install.
    return /DESTDIR|PREFIX|\$[({]MAKE[)}]/i.test(text)
      ? undefined
      : "the Makefile takes no PREFIX or DESTDIR";
  },
  tests: {
    findIn: async (sources) => (TEST_TARGET.test(await topMakefileOf(sources)) ? "Makefile" : undefined),
    tools: ["make"],
  },
  configure: async ({ sourceFolder }) => ({ tree: { driver: plainMakefile, folder: sourceFolder } }),
};
