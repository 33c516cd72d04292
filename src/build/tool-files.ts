import { mkdirSync, writeFileSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { quote } from "../lib/system/shell-words.ts";
import { ccacheLines } from "./compiler-cache/wrapper.ts";
import { nativeRecordingLines } from "./habits/native-flags.ts";
import { recordingLines } from "./link-records.ts";
import { CMAKE_TOOLCHAIN_FILE, cmakeToolchainFile } from "./systems/cmake.ts";
import { MESON_CROSS_FILE, mesonCrossFile } from "./systems/meson.ts";
import { COMPILER_NAME, programOf, type Toolchain } from "./toolchain.ts";

const THIRTY_TWO_BITS = /^(arm(?!64)\w*|i\d86|mips(el)?|powerpc|riscv32)-/;

/** What the wrapper scripts and cross files are made from. All paths are those used inside the sandbox. */
export interface ToolPlan {
  toolchain: Toolchain;
  buildFolder: string;
  resultsFolder: string;
  includeFlags: string[];
  libraryFlags: string[];
  runPath: string;
}

/** Writes the cross files, and in `bin` the wrapper scripts that come before the real tools in PATH. */
export function writeToolFiles(folder: string, plan: ToolPlan): void {
  const { toolchain } = plan;
  mkdirSync(join(folder, "bin"));
  for (const [name, script] of scriptsOf(plan)) {
    writeFileSync(join(folder, "bin", name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  }
  if (!toolchain.isCross) return;
  writeFileSync(join(folder, CMAKE_TOOLCHAIN_FILE), cmakeToolchainFile(toolchain));
  writeFileSync(join(folder, MESON_CROSS_FILE), mesonCrossFile(toolchain));
}

export async function addToolFile(folder: string, path: string, text: string, mode = 0o755): Promise<void> {
  await mkdir(dirname(join(folder, path)), { recursive: true });
  await writeFile(join(folder, path), text, { mode });
}

function* scriptsOf(plan: ToolPlan): Generator<[name: string, script: string]> {
  const { programs, commands, isCross } = plan.toolchain;
  for (const [name, path] of programs) {
    if (COMPILER_NAME.test(name)) yield [name, compilerScript(path, plan)];
    if (name === "ctest") yield [name, ctestScript(path, plan.resultsFolder)];
    // `install -s` runs plain `strip`, which in a cross build must be the target's.
    if (isCross && name === programOf(commands.STRIP)) yield ["strip", `exec ${quote(path)} "$@"`];
  }
}

/**
 * A compiler wrapper that adds the include and library paths. Variables are not enough: many Makefiles set their
 * own CFLAGS and LDFLAGS, and cross compilers ignore LIBRARY_PATH.
 */
function compilerScript(compiler: string, plan: ToolPlan): string {
  const pathMap = plan.toolchain.mapsPaths ? [`-ffile-prefix-map=${plan.buildFolder}=.`] : [];
  // Without 64-bit offsets, readdir fails in a 32-bit program under qemu, and a test runner that lists a folder
  // finds no tests.
  const largeFiles = THIRTY_TWO_BITS.test(plan.toolchain.triplet) ? ["-D_FILE_OFFSET_BITS=64"] : [];
  const words = (list: string[]): string => list.map(quote).join(" ");
  const command = `${words([compiler, ...pathMap, ...largeFiles])} "$@" ${words(plan.includeFlags)}`;
  const compile = `exec ${command}`;
  const link = `${compile} ${words(plan.libraryFlags)}`;
  const { ccache } = plan.toolchain;
  return `unset LD_RUN_PATH
${nativeRecordingLines(plan.resultsFolder)}${ccache ? ccacheLines(ccache, command) : ""}input= static=
for word; do
  case $word in
    -c | -S | -E | -M | -MM | -fsyntax-only | -r) ${compile} ;;
    -static | --static | -static-pie | --static-pie) static=yes ;;
    - | -l* | [!-]*) input=yes ;;
  esac
done
# Given linker options, a compiler that is only asked for its version would try to link.
[ "$input" ] || exec ${quote(compiler)} "$@"
${recordingLines(compiler, plan.toolchain, plan.resultsFolder)}# A static program with a run path crashes as it starts.
[ -z "$static" ] || ${link}
${link} ${plan.runPath && quote(`-Wl,-rpath,${plan.runPath}`)}`;
}

/**
 * A ctest wrapper that writes a JUnit report, so that individual tests are reported when a @check block runs ctest
 * too.
 */
function ctestScript(ctest: string, resultsFolder: string): string {
  const report = `${quote(resultsFolder)}/ctest-$run.xml`;
  return `case " $* " in *" -N "* | *" --show-only"* | *" --version "* | *" --build-and-test "*) exec ${quote(ctest)} "$@" ;; esac
run=1
while [ -e ${report} ]; do run=$((run + 1)); done
exec ${quote(ctest)} --output-junit ${report} "$@"`;
}
