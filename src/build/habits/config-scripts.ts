import { quote } from "../../lib/system/shell-words.ts";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../sandbox/architectures.ts";
import type { BuildContext } from "../steps.ts";
import type { Toolchain } from "../toolchain.ts";

/** Autoconf's scripts that name machines. Each tarball has the copies of its day. */
export const CONFIG_SCRIPT = /(^|\/)config\.(sub|guess)$/;

const SCRIPTS_PER_COMMAND = 100;

/**
 * Teaches the machines of this build to each `config.sub` that does not know them, and to each `config.guess` that
 * cannot guess. A line is put in front, rather than a newer copy in its place, since a base need not have one.
 * `paths` are relative to the build folder.
 */
export async function updateConfigScripts({ project, say }: BuildContext, paths: string[]): Promise<void> {
  for (let at = 0; at < paths.length; at += SCRIPTS_PER_COMMAND) {
    const some = paths.slice(at, at + SCRIPTS_PER_COMMAND);
    const updated = await project.ask(updatingScript(some, project.toolchain), project.buildFolder);
    for (const path of some.filter((each) => updated.split("\n").includes(`./${each}`)))
      say(`Updated ${path}, which is too old for this machine.`);
  }
}

function updatingScript(paths: string[], { triplet, isCross }: Toolchain): string {
  const builder = isCross ? (KNOWN_TRIPLETS[HOST_ARCHITECTURE] ?? triplet) : triplet;
  const names = [...new Set([triplet, builder].flatMap((each) => [each, withVendor(each)]))];
  const answers = names.map((name) => `${quote(name)}) echo ${quote(withVendor(name))}; exit ;;`);
  return `knows() { case $(sh "$@" 2>/dev/null) in *-*-*) ;; *) return 1 ;; esac; }
    for script in ${paths.map((path) => quote(`./${path}`)).join(" ")}; do
      [ -f "$script" ] || continue
      case $script in
        *.sub) ${names.map((name) => `knows "$script" ${quote(name)}`).join(" && ")} && continue
          line=${quote(`case $1 in ${answers.join(" ")} esac`)} ;;
        *) knows "$script" && continue
          line=${quote(`echo ${quote(withVendor(builder))}; exit`)} ;;
      esac
      text=$(cat "$script") && chmod u+w "$script" &&
        printf '#!/bin/sh\\n%s\\n%s\\n' "$line" "$text" >"$script" && printf '%s\\n' "$script"
    done`;
}

/** The form that `config.sub` prints: `aarch64-unknown-linux-gnu` for `aarch64-linux-gnu`. */
function withVendor(triplet: string): string {
  return triplet.replace(/^([^-]+)-linux\b/, (_, cpu: string) =>
    /^(x86_64|i\d86)$/.test(cpu) ? `${cpu}-pc-linux` : `${cpu}-unknown-linux`,
  );
}
