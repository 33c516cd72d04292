import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import type { Toolchain } from "../toolchain.ts";
import { freeBuildFolder } from "./out-of-source.ts";
import { findFile } from "./source-tree.ts";
import type { BuildSystem, Driver } from "./types.ts";

export const MESON_CROSS_FILE = "cross.ini";

/** Meson's own names for processor families. Any other is the first part of the triplet. */
const CPU_FAMILIES: [RegExp, string][] = [
  [/^i\d86$/, "x86"],
  [/^aarch64/, "aarch64"],
  [/^arm/, "arm"],
  [/^powerpc64/, "ppc64"],
  [/^powerpc/, "ppc"],
  [/^mips(isa)?64/, "mips64"],
  [/^mips/, "mips"],
];
const BIG_ENDIAN = /^(powerpc(64)?|mips(64)?|s390x?|sparc(64)?|m68k|hppa|.*(eb|_be))$/;

/** Meson's cross file. It names no compilers or flags, as Meson takes those from the environment. */
export function mesonCrossFile({ triplet, canRunPrograms }: Toolchain): string {
  const [cpu = triplet] = triplet.split("-");
  return `[binaries]
pkgconfig = 'pkg-config'
pkg-config = 'pkg-config'
cmake = 'cmake'

[properties]
needs_exe_wrapper = ${!canRunPrograms}

[host_machine]
system = 'linux'
cpu_family = '${CPU_FAMILIES.find(([pattern]) => pattern.test(cpu))?.[1] ?? cpu}'
cpu = '${cpu}'
endian = '${BIG_ENDIAN.test(cpu) ? "big" : "little"}'
`;
}

const tools = ["meson", "ninja"];

export const mesonTree: Driver = {
  build: ({ jobs }, folder) => ({ folder, script: `ninja -j${jobs}`, tools }),
  async check({ ask, jobs, toolchain }, folder) {
    if ((await ask("head -c 16 meson-info/intro-tests.json", folder)) === "[]") return undefined;
    const script = commandLine(
      `meson test --print-errorlogs --num-processes ${jobs}`,
      toolchain.isEmulated ? "--timeout-multiplier 10" : "",
    );
    return { folder, script, tools, name: "meson test", writesReport: true };
  },
  install: async ({ stagingFolder }, folder) => ({
    folder,
    script: `DESTDIR=${quote(stagingFolder)} meson install`,
    tools,
  }),
};

export const meson: BuildSystem = {
  name: "meson",
  markers: ["meson.build"],
  option: "meson",
  tests: { findIn: (sources) => findFile(sources, /^meson\.build$/, /^[ \t]*test *\(/m), tools },
  async configure({ sourceFolder, toolsFolder, prefix, toolchain, arguments: given }, files) {
    const name = freeBuildFolder(files);
    // Meson refuses an option that is given twice.
    const defaults = Object.entries({ prefix, libdir: "lib", buildtype: "plain", "wrap-mode": "nodownload" })
      .filter(([key]) => !new RegExp(`(--|-D ?)${key.replace("-", "[-_]")}\\b`).test(given.meson))
      .map(([key, value]) => quote(`--${key}=${value}`));
    const crossFile = toolchain.isCross
      ? `--cross-file ${quote(posix.join(toolsFolder, MESON_CROSS_FILE))}`
      : "";
    const script = commandLine("meson setup", ...defaults, crossFile, given.meson, name);
    return {
      step: { folder: sourceFolder, script, tools },
      tree: { driver: mesonTree, folder: posix.join(sourceFolder, name) },
    };
  },
};
