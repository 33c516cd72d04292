import { quote } from "../../lib/system/shell-words.ts";
import type { Trigger } from "../../recipe/declarations.ts";
import type { PackageMeta } from "../meta.ts";
import { accountsOf, FIRST_LINES, SYSTEM_IDS, triggerPath, triggersOf } from "./declared.ts";

// The pieces of the scripts for dpkg and apk. Each expects `$root`, which is empty for `/`. A recipe's text
// only ever stands in them as a quoted word.

/**
 * Does what client/accounts.ts does, so that every client makes the same accounts. It edits the files itself,
 * since a root may have neither useradd nor adduser, and those cannot all work on another root.
 */
const ACCOUNT_FUNCTIONS = `
# lookup FILE name|id VALUE: whether FILE has that account. If so, $found is its id.
lookup() {
  while IFS=: read -r name _ found _ || [ -n "$name" ]; do
    case $2 in name) [ "$name" != "$3" ] || return 0 ;; id) [ "$found" != "$3" ] || return 0 ;; esac
  done <"$root/etc/$1"
  return 1
}
# append FILE LINE: adds the line, if FILE exists and has none of that name.
append() {
  [ -f "$root/etc/$1" ] || return 0
  if lookup "$1" name "\${2%%:*}"; then return 0; fi
  while IFS= read -r rest; do :; done <"$root/etc/$1"
  [ -z "$rest" ] || echo >>"$root/etc/$1"
  printf '%s\\n' "$2" >>"$root/etc/$1"
}
# choose FILE NAME ASKED FALLBACK: sets $id to the first of these that is free, else to a free system id.
choose() {
  for id in $3 $4; do
    lookup "$1" id "$id" || return 0
    [ "$id" != "$3" ] || echo "The id $3 is taken in /etc/$1, so $2 gets another." >&2
  done
  id=${SYSTEM_IDS.highest}
  while lookup passwd id $id || lookup group id $id; do
    id=$((id - 1))
    [ $id -ge ${SYSTEM_IDS.lowest} ] || { echo "No system id is free for $2." >&2; exit 1; }
  done
}
# add_group NAME ID
add_group() {
  if lookup group name "$1"; then return 0; fi
  choose group "$1" "$2" ""
  append gshadow "$1:!::"
  append group "$1:x:$id:"
}
# add_user NAME ID GROUP HOME SHELL
add_user() {
  if lookup passwd name "$1"; then return 0; fi
  lookup group name "$3"
  gid=$found
  if [ "$1" = "$3" ]; then choose passwd "$1" "$2" "$gid"; else choose passwd "$1" "$2" ""; fi
  append shadow "$1:!:::::::"
  append passwd "$1:x:$id:$gid::$4:$5"
}
# add_member USER GROUP
add_member() {
  for file in "$root/etc/group" "$root/etc/gshadow"; do
    [ -f "$file" ] || continue
    cp -p "$file" "$file+"
    while IFS= read -r line || [ -n "$line" ]; do
      case $line in "$2":*)
        case ,\${line##*:}, in *,"$1",*) ;; ,,) line=$line$1 ;; *) line=$line,$1 ;; esac ;;
      esac
      printf '%s\\n' "$line"
    done <"$file" >"$file+"
    mv "$file+" "$file"
  done
}
for file in etc etc/passwd etc/group etc/shadow etc/gshadow; do
  [ -z "$root" ] || [ ! -h "$root/$file" ] || { echo "$root/$file is a link: make it a plain one." >&2; exit 1; }
done
[ -d "$root/etc" ] || mkdir "$root/etc"
[ -s "$root/etc/passwd" ] || echo ${FIRST_LINES.passwd} >"$root/etc/passwd"
[ -s "$root/etc/group" ] || echo ${FIRST_LINES.group} >"$root/etc/group"`;

export function callOf(...words: (string | number | undefined)[]): string {
  return words.map((word) => quote(String(word ?? ""))).join(" ");
}

/** The lines that make a package's users and groups. */
export function accountLines(meta: PackageMeta): string[] {
  const { groups, users } = accountsOf(meta);
  const calls = [
    ...groups.map(({ name, id }) => callOf("add_group", name, id)),
    ...users.flatMap(({ name, id, group, home, shell, memberOf }) => [
      callOf("add_user", name, id, group, home, shell),
      ...memberOf.map((each) => callOf("add_member", name, each)),
    ]),
  ];
  return calls.length > 0 ? [ACCOUNT_FUNCTIONS, ...calls] : [];
}

/**
 * The lines that run each of a package's commands once, if one of its folders is a word of `$touched`. They
 * set `$failed` if any fails.
 */
export function triggerLines(meta: PackageMeta): string[] {
  const byCommand = new Map<string, Trigger[]>();
  for (const each of triggersOf(meta)) {
    const command = callOf(...each.argv);
    byCommand.set(command, [...(byCommand.get(command) ?? []), each]);
  }
  if (byCommand.size === 0) return [];
  const run = `
run() (
  if [ -n "$root" ]; then
    set -- "$(PATH=$PATH:/usr/sbin:/sbin; command -v chroot)" "$root" "$@"
    [ "$(id -u)" = 0 ] || set -- "$(command -v unshare)" -r "$@"
  fi
  cd /
  export PATH=${quote(triggerPath(meta.slot).join(":"))}
  exec "$@" </dev/null
)`;
  const cases = [...byCommand].map(([command, triggers]) => {
    const patterns = triggers.map(({ folder }) => `*${quote(` ${folder} `)}*`);
    return `case " $touched " in ${patterns.join(" | ")}) run ${command} || failed=1 ;; esac`;
  });
  return [run, ...cases];
}

/** The folders of a package's triggers. */
export function watchedFolders(meta: PackageMeta): string[] {
  return [...new Set(triggersOf(meta).map(({ folder }) => folder))];
}

export function scriptOf(setUp: string[], lines: string[]): string {
  return `${["#!/bin/sh", "set -e", "umask 022", "failed=0", ...setUp, ...lines, "exit $failed"].join("\n")}\n`;
}
