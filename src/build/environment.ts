import { posix } from "node:path";
import type { Variables } from "./options.ts";
import { CMAKE_TOOLCHAIN_FILE } from "./systems/cmake.ts";
import type { Toolchain } from "./toolchain.ts";

const SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin";

/** Where a build looks for what it needs. */
export interface SearchPlan {
  /** The recipe's slot. */
  prefix: string;
  /** That slot, then those of its dependencies. */
  slots: string[];
  /** The configuration's `prefixes`, without slots and without those that every tool searches anyway. */
  prefixes: string[];
  /** Where commands see a path. */
  pathOf(path: string): string;
  isConfined: boolean;
}

function foldersOf({ slots, prefixes, pathOf }: SearchPlan, ...names: string[]): string[] {
  return [...slots, ...prefixes].flatMap((prefix) => names.map((name) => posix.join(pathOf(prefix), name)));
}

/** Programs that cannot run here come last, so that the host's `make` stands in for the target's. */
export function programPath(plan: SearchPlan, canRunPrograms: boolean): string {
  const system = (!plan.isConfined && process.env.PATH) || SYSTEM_PATH;
  const folders = foldersOf(plan, "bin", "sbin");
  return (canRunPrograms ? [...folders, system] : [system, ...folders]).join(":");
}

export function includeFlags(plan: SearchPlan): string[] {
  return foldersOf(plan, "include").map((folder) => `-I${folder}`);
}

export function libraryFlags(plan: SearchPlan): string[] {
  return foldersOf(plan, "lib").flatMap((folder) => [`-L${folder}`, `-Wl,-rpath-link,${folder}`]);
}

/**
 * The relative entries serve `bin` and `lib` under whichever root they are installed. The absolute ones
 * serve deeper folders, setuid programs and tests in the build folder.
 */
function runPath({ prefix, slots, prefixes }: SearchPlan): string {
  const libraries = (each: string): string => posix.join(each, "lib");
  const relative = slots.map(
    (slot) => `$ORIGIN/${posix.relative(posix.join(prefix, "bin"), libraries(slot))}`,
  );
  return [...relative, ...[...slots, ...prefixes].map(libraries)].join(":");
}

/** What the configuration and the recipe may override. */
export function defaultVariables(plan: SearchPlan, toolchain: Toolchain, toolsFolder: string): Variables {
  return {
    LANG: "C.UTF-8",
    TZ: "UTC",
    PREFIX: plan.prefix,
    CHOST: toolchain.triplet,
    CFLAGS: "-O2",
    CXXFLAGS: "-O2",
    CPPFLAGS: includeFlags(plan).join(" "),
    LDFLAGS: libraryFlags(plan).join(" "),
    LD_RUN_PATH: runPath(plan),
    PKG_CONFIG_PATH: foldersOf(plan, "lib/pkgconfig", "share/pkgconfig").join(":"),
    CMAKE_PREFIX_PATH: foldersOf(plan, "").join(":"),
    ACLOCAL_PATH: foldersOf(plan, "share/aclocal").join(":"),
    // Without a sandbox the dependencies are not at their slot, where the run path leads.
    ...(plan.isConfined ? {} : { LD_LIBRARY_PATH: foldersOf(plan, "lib").join(":") }),
    ...(toolchain.isCross ? crossVariables(toolchain.triplet, toolsFolder) : {}),
  };
}

function crossVariables(triplet: string, toolsFolder: string): Variables {
  return {
    CC_FOR_BUILD: "cc",
    // In place of the host's own, whose libraries are for another processor.
    PKG_CONFIG_LIBDIR: `/usr/lib/${triplet}/pkgconfig:/usr/${triplet}/lib/pkgconfig:/usr/share/pkgconfig`,
    CMAKE_TOOLCHAIN_FILE: posix.join(toolsFolder, CMAKE_TOOLCHAIN_FILE),
  };
}
