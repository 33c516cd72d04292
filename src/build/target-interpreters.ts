import { readdir, readlink } from "node:fs/promises";
import { exists } from "../lib/system/files.ts";
import { quote } from "../lib/system/shell-words.ts";
import type { PackageMeta } from "../package/meta.ts";
import type { Mount } from "../sandbox/types.ts";
import { hasCompiledModules, LANGUAGES, type Language, packagedInterpreter } from "./languages.ts";
import { addToolFile } from "./tool-files.ts";
import type { Toolchain } from "./toolchain.ts";

// A compiled module is built and tested by the target's interpreter, under qemu. Debian cannot install that program
// beside the host's, but it can install its library, its headers and its own modules.

type Target = Pick<Toolchain, "triplet" | "commands">;

const PYTHON_MAIN =
  "int Py_BytesMain(int, char **); int main(int count, char **words) { return Py_BytesMain(count, words); }";

/**
 * The interpreter loads the target's C library from /usr/lib. With the cross toolchain's loader, which is of another
 * build of that library, a process hangs when it forks.
 */
export const USE_OWN_LOADER = "export QEMU_LD_PREFIX=/";

/** A script that stands for the target's interpreter, if the host has that interpreter's files. */
export async function targetInterpreter({ name }: Language, target: Target): Promise<string | undefined> {
  const commands = await (name === "perl" ? targetPerl(target) : targetPython(target));
  return commands && `#!/bin/sh -e\n${USE_OWN_LOADER}\n${commands}\n`;
}

async function targetPerl({ triplet }: Target): Promise<string | undefined> {
  const names = await readdir("/usr/bin");
  const program = names.find((name) => /^perl5[.\d]+-(.*)$/.exec(name)?.[1] === triplet);
  return program && `exec ${quote(`/usr/bin/${program}`)} "$@"`;
}

/** Python's program is one call into its library, so it is linked on first use. /tmp lasts for one command. */
async function targetPython({ triplet, commands }: Target): Promise<string | undefined> {
  const python = await readlink("/usr/bin/python3", "utf8").catch(() => undefined);
  if (!python || !(await exists(`/usr/lib/${triplet}/lib${python}.so`))) return undefined;
  return `program=/tmp/.python-${triplet}-$(id -u)/python3
if [ ! -x $program ]; then
  mkdir -p \${program%/*}
  echo ${quote(PYTHON_MAIN)} | ${commands.CC} -x c - -o $program.$$ ${quote(`-l${python}`)}
  mv $program.$$ $program
fi
exec $program "$@"`;
}

/**
 * For the install test of a cross build: puts the target's interpreters in the place of the host's, where the packages
 * have compiled modules, so that `#!` lines lead to them too. `folder` is made to hold them.
 */
export async function mountTargetInterpreters(
  packages: PackageMeta[],
  target: Target,
  folder: string,
): Promise<Mount[]> {
  let isNeeded = false;
  for (const language of LANGUAGES) {
    if (!hasCompiledModules(language, packages) || packagedInterpreter(language, packages)) continue;
    const script = await targetInterpreter(language, target);
    if (!script) continue;
    await addToolFile(folder, language.command, script);
    isNeeded = true;
  }
  return isNeeded ? [{ source: folder, target: "/usr/bin", merged: true }] : [];
}
