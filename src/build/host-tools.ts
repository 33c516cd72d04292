import { commandsNotFound } from "./base/missing-tools.ts";
import { COMPILER_ERROR, findCause } from "./cause.ts";
import type { ScriptResult } from "./shell.ts";

/** The tools that projects' own build files often run, by the Debian package that has them. */
const PACKAGES: Record<string, string> = {
  asciidoc: "asciidoc a2x",
  asciidoctor: "asciidoctor",
  autoconf: "autoconf autoheader autoreconf",
  automake: "automake aclocal",
  autopoint: "autopoint",
  bc: "bc",
  bison: "bison yacc",
  cmake: "cmake",
  doxygen: "doxygen",
  flex: "flex lex",
  gawk: "gawk",
  gettext: "msgfmt msgmerge xgettext",
  gperf: "gperf",
  groff: "groff nroff",
  "gtk-doc-tools": "gtkdocize",
  help2man: "help2man",
  intltool: "intltoolize",
  libtool: "libtoolize",
  "libtool-bin": "libtool",
  m4: "m4",
  make: "make",
  meson: "meson",
  nasm: "nasm",
  "ninja-build": "ninja",
  pandoc: "pandoc",
  perl: "perl pod2man",
  "pkg-config": "pkg-config",
  python3: "python3",
  "python3-docutils": "rst2man",
  "python3-sphinx": "sphinx-build",
  ragel: "ragel",
  re2c: "re2c",
  ruby: "ruby",
  scdoc: "scdoc",
  swig: "swig",
  texinfo: "makeinfo",
  xmlto: "xmlto",
  xsltproc: "xsltproc",
  yasm: "yasm",
};

/** By a tool's name, where it comes from. */
export const HOST_TOOLS: ReadonlyMap<string, string> = new Map(
  Object.entries(PACKAGES).flatMap(([name, tools]) =>
    tools.split(" ").map((tool) => [tool, `the package ${name}`] as const),
  ),
);

/** How make, env and Perl say that they could not start a program. */
const NOT_STARTED =
  /^(?:g?make(?:\[\d+\])?|\S*env): ['‘]?([\w.+-]+)['’]?: (?:No such file or directory|Command not found)$|^Can't exec "([\w.+-]+)"/gm;
/** The status 127, as make, ninja and autoreconf pass it on. */
const STOPPED_BY_IT = /\] Error 127$|^ninja: build stopped|^autoreconf\S*: (error|failed)/m;
const MESON_PROGRAM = /ERROR: Program(?:\(s\))? \[?'([\w.+-]+)/;
const SAYS_ABSENT =
  /not found|not find|cannot find|missing|required?|needed|no (acceptable|suitable|usable)|please install/i;

/**
 * The programs whose absence may be why a step failed, likeliest first. A name that is not of a usual tool counts only
 * if `trustsAnyName`: in a recipe's block or a test it is more likely a typo, or a program that was not built.
 */
export function toolsBlamedIn({ output, exitCode }: ScriptResult, trustsAnyName: boolean): string[] {
  const cause = findCause(output) ?? "";
  if (COMPILER_ERROR.test(cause) && !MESON_PROGRAM.test(cause)) return [];
  const end = output.slice(-2000);
  const notStarted = Array.from(end.matchAll(NOT_STARTED), ([, byMake, byPerl]) => byMake ?? byPerl ?? "");
  const hasStopped = exitCode === 127 || STOPPED_BY_IT.test(end);
  const named = [
    ...(hasStopped ? [...commandsNotFound(end), ...notStarted].slice(-1) : []),
    ...(MESON_PROGRAM.exec(cause)?.slice(1) ?? []),
  ];
  // A configure step words its complaint freely, so only the names of usual tools can be told from its other words.
  const isComplaint = /^(configure: error|CMake Error)/.test(cause) && SAYS_ABSENT.test(cause);
  const words = isComplaint
    ? cause
        .replace(/^CMake Error( at \S+)?/, "")
        .toLowerCase()
        .replace("pkgconfig", "pkg-config")
        .split(/[^\w/-]+/)
    : [];
  return [
    // An empty variable leaves make a command that starts with an option, such as `o` from `$(LINK) -o`.
    ...named.filter((name) => HOST_TOOLS.has(name) || (trustsAnyName && name.length > 1)),
    ...words.filter((word) => HOST_TOOLS.has(word)).slice(0, 1),
  ];
}
