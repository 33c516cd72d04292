import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { PERL } from "../languages.ts";
import {
  chooseInterpreter,
  type Interpreter,
  lastWordsIn,
  missingHeaders,
  missingModule,
  provideScripts,
} from "./interpreted.ts";
import { sourceTreeOf } from "./source-tree.ts";
import type { BuildSystem, Driver, Project, SourceTree, Step } from "./types.ts";

/** What CPAN's clients set: ask nothing, download nothing, and let `use inc::Module::Install` find its file. */
const UNATTENDED =
  "export PERL_MM_USE_DEFAULT=1 NONINTERACTIVE_TESTING=1 PERL_AUTOINSTALL=--skipdeps PERL_USE_UNSAFE_INC=1";

const PRINT_CONFIG = `perl -MConfig -e 'print join "\\n", map { "$_=$Config{$_}" }
  qw(archname vendorlibexp vendorarchexp sitelibexp sitearchexp)'`;

/** Where a slot has its modules. `isSearched` says that Perl looks there by itself. */
export interface ModuleFolders {
  lib: string;
  arch: string;
  isSearched: boolean;
}

/** Perl's own folders if it has some in the slot, else those that `PERL5LIB=SLOT/lib/perl5` leads to. */
export function moduleFoldersIn(slot: string, config: Record<string, string>): ModuleFolders {
  const tops = (slot === "/" ? ["/", "/usr"] : [slot]).flatMap((top) =>
    ["lib", "share"].map((name) => posix.join(top, name)),
  );
  for (const kind of ["vendor", "site"]) {
    const [lib = "", arch = ""] = [config[`${kind}libexp`], config[`${kind}archexp`]];
    if (tops.some((top) => lib.startsWith(top))) return { lib, arch, isSearched: true };
  }
  const lib = posix.join(slot, "lib/perl5");
  return { lib, arch: posix.join(lib, config.archname ?? ""), isSearched: false };
}

/** MakeMaker or Module::Build. */
interface Tool {
  /** The file that configuring writes. */
  output: string;
  programs: string[];
  /** The arguments that say where to install. They are given again to `install`, as a block may have configured anew. */
  places(prefix: string, folders: ModuleFolders): string[];
  configure(project: Project): string;
  build(project: Project): string;
  test: string;
  install(project: Project): string;
}

const assignments = (values: Record<string, string>): string[] =>
  Object.entries(values).map(([name, value]) => quote(`${name}=${value}`));

const makeMaker: Tool = {
  output: "Makefile",
  programs: ["make"],
  places: (prefix, { lib, arch }) =>
    assignments({
      INSTALLDIRS: "site",
      INSTALLSITELIB: lib,
      INSTALLSITEARCH: arch,
      INSTALLSITEBIN: posix.join(prefix, "bin"),
      INSTALLSITESCRIPT: posix.join(prefix, "bin"),
      INSTALLSITEMAN1DIR: posix.join(prefix, "share/man/man1"),
      INSTALLSITEMAN3DIR: posix.join(prefix, "share/man/man3"),
    }),
  configure: ({ toolsFolder }) =>
    commandLine(
      `perl -I${quote(posix.join(toolsFolder, "perl"))} -MSlotLibraries Makefile.PL`,
      // Perl's own compiler command would pass by the wrapper that adds the slots' folders.
      'CC="$CC" LD="$CC" OPTIMIZE="$CFLAGS"',
    ),
  build: ({ jobs, arguments: given }) => commandLine(`make -j${jobs}`, given.make),
  test: "make test",
  install: ({ stagingFolder, arguments: given }) =>
    commandLine("make install", quote(`DESTDIR=${stagingFolder}`), given["make install"]),
};

const moduleBuild: Tool = {
  output: "Build",
  programs: [],
  places: (prefix, { lib, arch }) =>
    assignments({
      lib,
      arch,
      bin: posix.join(prefix, "bin"),
      script: posix.join(prefix, "bin"),
      bindoc: posix.join(prefix, "share/man/man1"),
      libdoc: posix.join(prefix, "share/man/man3"),
    }).map((path) => `--install_path ${path}`),
  configure: () => 'perl Build.PL --config cc="$CC" --config ld="$CC" --config optimize="$CFLAGS"',
  build: () => "perl Build",
  test: "perl Build test",
  install: ({ stagingFolder }) => `perl Build install --destdir ${quote(stagingFolder)}`,
};

/** MakeMaker comes with Perl, so it goes first, unless its file was made from Build.PL or Build.PL has been run. */
async function toolFor({ files, read }: SourceTree): Promise<Tool> {
  if (!files.includes("Build.PL")) return makeMaker;
  const isOwn =
    files.includes("Makefile.PL") &&
    !/^\s*(use|require) Module::Build\b|Module::Build::Compat/m.test(await read("Makefile.PL"));
  return isOwn && !files.includes("Build") ? makeMaker : moduleBuild;
}

async function hasTests({ files, read }: SourceTree, tool: Tool): Promise<boolean> {
  if (files.includes("test.pl") || files.some((file) => /^t\/.*\.t$/.test(file))) return true;
  return tool === makeMaker
    ? /^TEST_FILES *= *(?!t\/\*\.t$)\S/m.test(await read("Makefile"))
    : /\btest_files\b/.test(await read("Build.PL"));
}

function step(project: Project, folder: string, tools: string[], lines: string[], key?: string): Step {
  return {
    folder,
    tools,
    script: [UNATTENDED, ...lines].join("\n"),
    faultIn: lastWordsIn(project, PERL, key),
  };
}

function command({ toolsFolder }: Project, script: string, ...words: string[]): string {
  return commandLine("perl", ...[posix.join(toolsFolder, "perl", script), ...words].map(quote));
}

/** `searchPath` has the folders of modules that scripts must be told of. */
function driverOf(tool: Tool, places: string[], searchPath: string[], interpreter: Interpreter): Driver {
  const { isForTarget, setUp = [] } = interpreter;
  // Some projects compile C without XS, or write their XS files only now.
  const refuseCompiled = `if find blib/arch -name '*.so' | grep -q .; then echo 'webhooksd: missing: ${PERL.header}'; exit 1; fi`;
  return {
    build: (project, folder) =>
      step(project, folder, tool.programs, [
        ...setUp,
        tool.build(project),
        ...(isForTarget ? [] : [refuseCompiled]),
      ]),
    async check(project, folder) {
      if (!(await hasTests(await sourceTreeOf({ ...project, sourceFolder: folder }), tool))) return undefined;
      const lines = [...setUp, command(project, "requirements.pl", "test"), tool.test];
      const test = step(project, folder, tool.programs, lines, "check-dependencies");
      return { ...test, name: tool.test.replace("perl ", "./"), writesReport: false };
    },
    install: async (project, folder) =>
      step(project, folder, tool.programs, [
        ...setUp,
        command(project, "requirements.pl"),
        commandLine(tool.install(project), ...places),
        command(project, "finish_install.pl", project.stagingFolder, ...searchPath),
      ]),
  };
}

export const perl: BuildSystem = {
  name: "perl",
  markers: ["Makefile.PL", "Build.PL"],
  async configure(project) {
    const folder = project.sourceFolder;
    const interpreter = await chooseInterpreter(project, PERL);
    const { path, isForTarget } = interpreter;
    const sources = await sourceTreeOf(project);
    if (!isForTarget && sources.files.some((file) => /^(?!(x?t|examples?|eg|share)\/).*\.xs$/.test(file)))
      throw missingHeaders(project, PERL);
    await provideScripts(project, PERL, { interpreter: path });

    const printed = await project.ask(PRINT_CONFIG, folder);
    const config = Object.fromEntries(Array.from(printed.matchAll(/^(\w+)=(.*)$/gm), ([, ...pair]) => pair));
    const searchPath = project.search.slots
      .map((slot) => moduleFoldersIn(slot, config))
      .flatMap(({ lib, isSearched }) => (isSearched ? [] : lib));
    const tool = await toolFor(sources);
    const { prefix } = project.search;
    const places = tool.places(prefix, moduleFoldersIn(prefix, config));
    const script = commandLine(tool.configure(project), ...places);
    const configure = step(project, folder, tool.programs, [script, `[ -f ${tool.output} ]`]);
    return {
      step: { ...configure, faultIn: (output) => configureFaultIn(project, output) },
      tree: { driver: driverOf(tool, places, searchPath, interpreter), folder },
    };
  },
};

function configureFaultIn(project: Project, output: string): Error | undefined {
  const file = /^Can't locate (?:inc\/)?([\w/]+)\.pm in @INC/m.exec(output)?.[1];
  return file === undefined ? undefined : missingModule(project, PERL, file.replaceAll("/", "::"));
}
