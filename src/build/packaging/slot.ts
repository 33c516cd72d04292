import { posix } from "node:path";
import { moduleAt } from "./pkg-config.ts";
import { isWithin } from "./tree.ts";

/** `lib`, `lib64`, and Debian's `lib/x86_64-linux-gnu`, which Meson and CMake may choose. */
const LIBRARY_FOLDER = /(?<=^|\/)lib(32|64|x32)?(\/[^/]+-linux-[^/]+)?$/;

/**
 * The path relative to the slot, such as `share/man/man1/a.1`, or undefined if it is outside. For the slot `/`, a
 * leading `/usr` is dropped too.
 */
export function placeInSlot(path: string, slot: string): string | undefined {
  if (slot === "/") return path.replace(/^\/(usr\/)?/, "");
  return isWithin(path, slot) ? path.slice(slot.length + 1) : undefined;
}

/** Whether `path` is named like a shared library, directly in a folder where every program looks for them. */
export function isOnLibraryPath(path: string, slot: string): boolean {
  const place = placeInSlot(path, slot) ?? "";
  return LIBRARY_FOLDER.exec(posix.dirname(place))?.index === 0 && /\.so($|[.-])/.test(posix.basename(place));
}

/** The plain `lib` folder that corresponds to a library's folder: `/usr/lib` for `/usr/lib64/libz.so`. */
export function plainLibraryFolder(path: string): string {
  return posix.dirname(path).replace(LIBRARY_FOLDER, "lib");
}

/** The slot, and where the Filesystem Hierarchy Standard puts the settings and state of such a prefix. */
export function foldersOfSlot(slot: string): string[] {
  if (slot === "/usr") return [slot, "/etc", "/var"];
  if (slot === "/usr/local") return [slot, "/var/local"];
  return slot.startsWith("/opt/") ? [slot, `/etc${slot}`, `/var${slot}`] : [slot];
}

/** The command that a file is, given its path relative to the slot. Undefined if it is in no folder of PATH. */
function commandAt(place: string): string | undefined {
  return /^s?bin\/([^/]+)$/.exec(place)?.[1];
}

export function isCommand(path: string, slot: string): boolean {
  return commandAt(placeInSlot(path, slot) ?? "") !== undefined;
}

const SAMPLE_FOLDER =
  /^(share\/)?(doc|man|info|gtk-doc)\/|\/(examples?|samples|demos|contrib|templates?|skel|tests?|testsuite|test-?data|installed-tests|fixtures)\//;
const SAMPLE_FILE = /\.(in|sample|example|template|tmpl)$/;

/** Whether a path, relative to the slot, is that of documentation, an example, a template or test data. */
export function isSample(place: string): boolean {
  return !commandAt(place) && (SAMPLE_FOLDER.test(place) || SAMPLE_FILE.test(place));
}

/** The name by which a search finds the file: `cmd:NAME` for a command, `pc:NAME` for a pkg-config module. */
export function searchNameOf(path: string, slot: string): string | undefined {
  const place = placeInSlot(path, slot) ?? "";
  const [command, module] = [commandAt(place), moduleAt(place)];
  return command ? `cmd:${command}` : module && `pc:${module}`;
}
