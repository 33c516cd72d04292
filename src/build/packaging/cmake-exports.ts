import { posix } from "node:path";
import { foldersAbove, normalised } from "./tree.ts";

/** A file that an imported target of a CMake package names. CMake refuses the package if it is absent. */
export interface ExportedFile {
  /** Where it may be, the likeliest place first. */
  paths: string[];
  /** It is named inside an `if`, a loop or a function, so perhaps only for another system. */
  isConditional: boolean;
}

/** A comment, a quoted argument, a parenthesis or a plain word. */
const TOKEN = /#.*|"(?:\\[\s\S]|[^"\\])*"?|[()]|[^\s()"#]+/g;
const FILE_PROPERTY =
  /^(IMPORTED_LOCATION(_\w+)?|INTERFACE_LINK_LIBRARIES|(_cmake)?_import_check_files_for_.*)$/i;
const BLOCK = /^(end)?(if|foreach|while|function|macro)$/;
const PREFIX_VARIABLE = /^\$\{(_IMPORT_PREFIX|PACKAGE_PREFIX_DIR)\}(?=\/)/;

/** Whether a file, by its path relative to the slot, may be part of a package that `find_package` loads. */
export function isCmakePackageFile(place: string): boolean {
  return /^(lib\w*|share|cmake)\/.*\.cmake$/.test(place) && !/\/(Find[^/]*$|Modules\/)/.test(place);
}

/** The files that the targets in the CMake file at `path` name. A name that depends on other variables is left out. */
export function exportedFiles(text: string, path: string, slot: string): ExportedFile[] {
  const files: ExportedFile[] = [];
  let depth = 0;
  for (const { name, words } of commandsIn(text)) {
    const block = BLOCK.exec(name);
    if (block) depth += block[1] ? -1 : 1;
    for (const item of filesNamedBy(name, words)) {
      const paths = placesOf(item, path, slot);
      if (paths.length > 0) files.push({ paths, isConditional: depth > 0 });
    }
  }
  return files;
}

function* commandsIn(text: string): Generator<{ name: string; words: string[] }> {
  let [name, words, nesting] = ["", [] as string[], 0];
  for (const [token] of withoutBracketComments(text).matchAll(TOKEN)) {
    if (token.startsWith("#")) continue;
    if (token === "(") nesting++;
    else if (token === ")") {
      if (nesting === 0 || --nesting > 0) continue;
      yield { name, words };
      words = [];
    } else if (nesting === 0) name = token.toLowerCase();
    else words.push(token.replace(/^"|"$/g, ""));
  }
}

function withoutBracketComments(text: string): string {
  return text.replace(/#\[(=*)\[[\s\S]*?(\]\1\]|$)/g, "");
}

function filesNamedBy(command: string, words: string[]): string[] {
  if (!["set_target_properties", "set_property", "list"].includes(command)) return [];
  const start = words.findIndex((word) => FILE_PROPERTY.test(word));
  if (start < 0) return [];
  // set_target_properties takes pairs. The other two take one name and then all its values.
  const values =
    command === "set_target_properties"
      ? words.filter((_, index) => FILE_PROPERTY.test(words[index - 1] ?? ""))
      : words.slice(start + 1);
  return values
    .flatMap((value) => value.split(";"))
    .map((item) => item.replace(/^\\?\$<LINK_ONLY:(.*)>$/, "$1"));
}

function placesOf(item: string, path: string, slot: string): string[] {
  const written = item.replace(/^\$\{CMAKE_CURRENT_LIST_DIR\}/, () => posix.dirname(path));
  const rest = written.replace(PREFIX_VARIABLE, "");
  if (!rest.startsWith("/") || /[$@]/.test(rest)) return [];
  // Another file of the package computes the prefix, by going up from its own folder.
  const prefixes = rest === written ? [""] : [slot, ...foldersAbove(path)];
  return [...new Set(prefixes.map((prefix) => normalised(prefix + rest)))];
}
