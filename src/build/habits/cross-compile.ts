import { posix } from "node:path";
import type { Prepared } from "../prepare.ts";
import { readEnd } from "../test-results.ts";
import { addToolFile } from "../tool-files.ts";
import type { Folders } from "../workspace.ts";

/** The files in which a project chooses its tools. */
export const MAKE_FILE = /^([^/]+\/){0,3}((GNU)?makefile[^/]*|[^/]+\.(mk|mak|inc))$/i;

const LARGEST_FILE = 2 ** 20;
const USES_PREFIX = /\$[({]?CROSS_COMPILE\b/;
/** `CC` and its like name the cross tools already, so a prefix before them would be there twice. */
const PREFIXES_VARIABLE = /\$[({]CROSS_COMPILE[)}]\$/;

/**
 * Sets CROSS_COMPILE for sources that put it before their tools' names. Other builds do not get it: OpenSSL's, for
 * one, would put it before `CC`. `makeFiles` are relative to the build folder.
 */
export async function withCrossCompile(
  prepared: Prepared,
  folders: Folders,
  makeFiles: string[],
): Promise<Prepared> {
  const { recipe, toolchain, environment } = prepared;
  if (!toolchain.isCross || !toolchain.isEmulated || "CROSS_COMPILE" in environment) return prepared;
  let isUsed = Object.values(recipe.blocks).some((script) => USES_PREFIX.test(script));
  for (const path of makeFiles) {
    const text = await readEnd(folders.build, path, LARGEST_FILE);
    if (PREFIXES_VARIABLE.test(text)) return prepared;
    isUsed ||= USES_PREFIX.test(text);
  }
  if (!isUsed) return prepared;

  const variable = { CROSS_COMPILE: `${toolchain.triplet}-` };
  // Cross toolchains seldom have these names.
  const { CC = "", CXX = "" } = toolchain.commands;
  for (const [name, command] of Object.entries({ cc: CC, "c++": CXX, "pkg-config": "pkg-config" })) {
    const alias = variable.CROSS_COMPILE + name;
    if (command.includes(alias)) continue;
    await addToolFile(folders.tools, posix.join("bin", alias), `#!/bin/sh\nexec ${command} "$@"\n`);
  }
  // On make's command line too, since many Makefiles start with an empty `CROSS_COMPILE =`.
  const makeOverrides = { ...toolchain.makeOverrides, ...variable };
  return {
    ...prepared,
    environment: { ...environment, ...variable },
    toolchain: { ...toolchain, makeOverrides },
  };
}
