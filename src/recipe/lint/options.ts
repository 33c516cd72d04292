import { nearest } from "../../lib/spec/nearest.ts";
import { ourOptionFor } from "../foreign-words.ts";
import { ARGUMENT_OPTIONS, layersOf, optionsOf } from "../options.ts";
import { blockLines, entriesOf, valuesOf } from "../variables.ts";
import type { Rule, Violation } from "./rule.ts";

/** `cargo` and `go` are arguments as well as variables. */
const TOOL_OPTIONS = [...ARGUMENT_OPTIONS, "cargo", "go"];
const FLAG_VARIABLES = ["CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"];
/** Variables that differ from one of FLAG_VARIABLES by a letter or two, and that are no typos. */
const OTHER_FLAGS = /^[A-Z]*_?FLAGS?[A-Z_\d]*FLAGS$|^(?!(CX|CP|C|L)FLAGS$)[A-Z_]+FLAGS$/;
/** Lower-case variables that build tools read: Autoconf's cache, the GNU folder names, and proxies. */
const READ_BY_TOOLS = /_cv_|^(exec_)?prefix$|dir$|_proxy$|^npm_config_/;

/** An option that is not a tool's arguments becomes an environment variable, whether or not anything reads it. */
export const unknownOption: Rule = {
  severity: "warning",
  mayFailBuild: true,
  find({ document, scope }) {
    const texts = [...blockLines(document), ...entriesOf(document).flatMap(valuesOf)].map(({ text }) => text);
    const used = new Set(Array.from(texts.join("\n").matchAll(/\$[{(]?(\w+)/g), ([, name]) => name));
    const options = layersOf(scope, "options").flatMap((entry) =>
      Array.from(optionsOf(scope, entry), ([written, { line }]) => ({ entry, written, line })),
    );
    return options.flatMap(({ entry, written, line }): Violation[] => {
      const name = written.replace(/\+$/, "");
      const mend = TOOL_OPTIONS.includes(name) || used.has(name) ? undefined : mendFor(name);
      const at = entry.items.find((item) => item.line === line) ?? entry;
      return mend
        ? [[at, `the option ${name} only sets a variable that the recipe does not use: ${mend}`]]
        : [];
    });
  },
};

function mendFor(name: string): string | undefined {
  const isCapitals = name === name.toUpperCase();
  // In capitals, these are variables that real build tools read.
  if (/^(INSTALL|CMAKE_ARGS)$/.test(name) || FLAG_VARIABLES.includes(name) || OTHER_FLAGS.test(name))
    return undefined;
  const meant =
    ourOptionFor(name) ??
    nearest(name.toUpperCase(), FLAG_VARIABLES) ??
    (isCapitals ? undefined : nearest(name.toLowerCase(), TOOL_OPTIONS));
  if (meant) return `did you mean ${meant}?`;
  if (isCapitals || READ_BY_TOOLS.test(name)) return undefined;
  return `arguments go to ${TOOL_OPTIONS.join(", ")}, as in "- make: ${name}=VALUE"`;
}
