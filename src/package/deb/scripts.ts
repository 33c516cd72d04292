import { quote } from "../../lib/system/shell-words.ts";
import type { PackageMeta } from "../meta.ts";
import { accountLines, callOf, scriptOf, triggerLines, watchedFolders } from "../system/scripts.ts";

/**
 * dpkg looks a tar's owners up on the host even with `--root`, and leaves a folder that exists as it is. So
 * the tar says root, and this sets the owners by the root's own ids. The path may lead through a folder that a
 * service can write to, so the only links followed are those in `/` itself, such as Debian's `/bin`.
 */
const OWN_FUNCTION = `
# own USER GROUP MODE PATH
own() {
  [ -e "$root$4" ] && [ "$(id -u)" = 0 ] || return 0
  if dpkg-statoverride --list "$4" >/dev/null 2>&1; then return 0; fi
  part=$root$4
  while [ "$part" != "$root" ] && [ -n "\${part%/*}" ]; do
    [ ! -h "$part" ] || { echo "$part is a link, so $4 keeps its owner." >&2; return 0; }
    part=\${part%/*}
  done
  lookup passwd name "$1"
  uid=$found
  lookup group name "$2"
  chown -h "$uid:$found" "$root$4"
  chmod "$3" "$root$4"
}`;

/** The control files that carry a package's accounts, owners and triggers over to dpkg. Those not needed are empty. */
export function systemFilesOf(meta: PackageMeta): { postinst: string; triggers: string } {
  const owners = meta.manifest.flatMap(({ owner, mode, path }) =>
    // With five digits, GNU chmod also clears a folder's setgid bit.
    owner ? callOf("own", ...owner.split(":"), mode.toString(8).padStart(5, "0"), `/${path}`) : [],
  );
  const configuring = [...accountLines(meta), ...(owners.length > 0 ? [OWN_FUNCTION, ...owners] : [])];
  const folders = watchedFolders(meta);
  const lines = [
    'if [ "$1" = triggered ]; then',
    "touched=$2",
    "else",
    `touched=${quote(folders.join(" "))}`,
    ...configuring,
    "fi",
    ...triggerLines(meta),
  ];
  return {
    postinst: configuring.length + folders.length > 0 ? scriptOf([`root=\${DPKG_ROOT%/}`], lines) : "",
    triggers: folders.map((folder) => `interest-noawait ${folder}\n`).join(""),
  };
}
