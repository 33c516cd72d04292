// Packages that use accounts, owners and triggers, and what every client must make of them.

import { lstatSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const isRoot = process.getuid() === 0;
export const SLOT = "usr/baguette";
export const ODD_FILE = `${SLOT}/etc/it's $(a) "b"`;

export const database = (fields = {}) => ({
  name: "db",
  users: ["db id=70 home=/var/lib/db member-of=audio", "web id=71 group=db"],
  groups: ["audio", "tty id=5"],
  files: {
    "var/lib/db": { mode: 0o2750, owner: "db:db" },
    [`${SLOT}/bin/wall`]: { text: "wall", mode: 0o6755, owner: "web:tty" },
    [ODD_FILE]: { text: "secret", mode: 0o640, owner: "root:db" },
  },
  ...fields,
});

/** The id 70 is taken for users, 999 for groups, and `passwd` lacks its last line feed. */
export const ACCOUNTS_BEFORE = {
  "etc/passwd": "root:x:0:0::/root:/bin/sh\nrené:x:70:70::/:/bin/sh",
  "etc/group": "root:x:0:\nrené:x:70:\naudio:x:999:rené\n",
  "etc/shadow": "root:*:::::::\n",
  "etc/gshadow": "audio:!::rené\n",
};

export const STATE_AFTER = {
  "etc/passwd": `${ACCOUNTS_BEFORE["etc/passwd"]}\ndb:x:998:998::/var/lib/db:/sbin/nologin\nweb:x:71:998::/nonexistent:/sbin/nologin\n`,
  "etc/group": "root:x:0:\nrené:x:70:\naudio:x:999:rené,db\ntty:x:5:\ndb:x:998:\n",
  "etc/shadow": "root:*:::::::\ndb:!:::::::\nweb:!:::::::\n",
  "etc/gshadow": "audio:!::rené,db\ntty:!::\ndb:!::\n",
  ...(isRoot && { owners: ["998:998 2750", "71:5 6755", "0:998 640"] }),
};

export function permissionsOf(root, path) {
  const { uid, gid, mode } = lstatSync(join(root, path));
  return `${uid}:${gid} ${(mode & 0o7777).toString(8)}`;
}

export const systemStateOf = (root) => ({
  ...Object.fromEntries(
    Object.keys(ACCOUNTS_BEFORE).map((path) => [path, readFileSync(join(root, path), "utf8")]),
  ),
  ...(isRoot && { owners: Object.keys(database().files).map((path) => permissionsOf(root, path)) }),
});

/** Its trigger adds a line to `var/runs`: its argument, and the fonts that it sees. */
export const fontCache = (script = `echo "$1" $(ls -R /${SLOT}/share/fonts | grep ttf) >>/var/runs`) => ({
  name: "cache",
  triggers: ["fonts", "more-fonts"].map((folder) => `/${SLOT}/share/${folder}: cache "it's;$(id)"`),
  files: {
    [`${SLOT}/bin/cache`]: { text: `#!/bin/sh\n${script}\n`, mode: 0o755 },
    [`${SLOT}/share/fonts`]: {},
  },
});

export const font = (name) => ({
  name,
  files: { [`${SLOT}/share/fonts/deep/${name}.ttf`]: name, [`${SLOT}/share/more-fonts/${name}`]: "" },
});

export const runsIn = (root) => readFileSync(join(root, "var/runs"), "utf8").trimEnd().split("\n");
