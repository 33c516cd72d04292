import { posix } from "node:path";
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
