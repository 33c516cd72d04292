import { existsSync, realpathSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { type Bound, entriesOf, Tree } from "./tree.ts";
import type { SandboxSpec } from "./types.ts";

export const SANDBOX_USER = { name: "builder", id: 1000, home: "/tmp", host: "sandbox" } as const;

/** Folders that each command gets afresh, with the bubblewrap option that makes them. */
const PRIVATE_FOLDERS = { "/proc": "--proc", "/dev": "--dev", "/tmp": "--tmpfs" };

const HOST_FOLDERS = /^(usr|s?bin|lib|lib32|lib64|libx32)$/;
const NOT_FROM_A_ROOT = /^(boot|dev|etc|home|lost\+found|media|mnt|proc|root|run|srv|sys|tmp|var)$/;
/** A base has nothing of a host in it, so a sandbox gets all but the folders that it makes itself. */
const NOT_FROM_A_BASE = /^(dev|proc|run|sys|tmp)$/;

/** The entries of /etc that a sandbox gets. The rest may be secret, or specific to the host. */
const ETC_ENTRIES =
  /^(alternatives|ld\.so\.cache|ld-musl-.*\.path|os-release|protocols|services|java-.*|perl|python3.*)$/;
const ETC_ENTRIES_OF_BUILDS =
  /^(ld\.so\..*|debian_version|alpine-release|clang.*|fonts|groff|sgml|terminfo|texmf|xml)$/;

/** Where programs installed from source, this one included, keep their settings and their state. */
const ALWAYS_HIDDEN = ["/usr/local/etc", "/usr/local/var"];

/** Name resolution and certificates, never /etc/ssl/private. They are the host's, also inside another root. */
const NETWORK_FILES = [
  "/etc/resolv.conf",
  "/etc/hosts",
  "/etc/gai.conf",
  "/etc/ssl/certs",
  "/etc/ssl/cert.pem",
  "/etc/ssl/openssl.cnf",
  "/etc/ca-certificates",
  "/etc/pki/ca-trust",
  "/etc/pki/tls/certs",
  "/etc/crypto-policies",
];

/** The files of /etc that are the same on every machine. */
export function syntheticFiles(network: boolean): Record<string, string> {
  const { name, id, home, host } = SANDBOX_USER;
  return {
    passwd: `root:x:0:0::/:/bin/sh\n${name}:x:${id}:${id}::${home}:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n`,
    group: `root:x:0:\n${name}:x:${id}:\nnogroup:x:65534:\n`,
    "nsswitch.conf": `passwd: files\ngroup: files\nhosts: files${network ? " dns" : ""}\n`,
    ...(network ? {} : { hosts: `127.0.0.1 localhost ${host}\n::1 localhost\n` }),
  };
}

export function planLayout(spec: SandboxSpec, canOverlay: boolean): Tree {
  const tree = new Tree(canOverlay);
  const root = spec.architecture?.root;
  const base = realpathSync.native(root ?? "/");
  // The temporary folder is hidden because pooled shells keep other commands' variables and pipes in it.
  const hidden = realPathsOf([...ALWAYS_HIDDEN, tmpdir(), ...(spec.hidden ?? [])]);
  const hide = (source: string, target: string): void => {
    for (const path of hidden) {
      const inside = relative(source, path);
      if (inside === "" || `${inside}/`.startsWith("../")) continue;
      // Covering a folder with an empty mount stops hiding it if the folder is replaced on the host. So only
      // the fixed system folders are covered, and other paths are left out of the tree.
      const mayCover = ALWAYS_HIDDEN.includes(path) && statSync(path).isDirectory();
      tree[mayCover ? "cover" : "remove"](join(target, inside));
    }
  };

  const isBase = spec.architecture?.isBase;
  const leftOut = isBase ? NOT_FROM_A_BASE : NOT_FROM_A_ROOT;
  const isShown = (name: string): boolean => (root ? !leftOut.test(name) : HOST_FOLDERS.test(name));
  for (const [name, entry] of entriesOf(base, isShown)) tree.place(name, entry);
  const etc = join(base, "etc");
  if (!isBase && existsSync(etc)) {
    const patterns = spec.architecture ? [ETC_ENTRIES, ETC_ENTRIES_OF_BUILDS] : [ETC_ENTRIES];
    for (const [name, entry] of entriesOf(etc, (name) => patterns.some((pattern) => pattern.test(name))))
      tree.place(`etc/${name}`, entry);
  }
  hide(base, "/");
  for (const { source, target } of spec.mounts.filter(({ merged }) => merged)) {
    tree.merge(target, realpathSync.native(source));
  }

  // After the merging, so that no dependency can replace these.
  for (const [target, option] of Object.entries(PRIVATE_FOLDERS))
    tree.place(target, { kind: "private", option });
  tree.place("/var/tmp", { kind: "link", to: "/tmp" });
  for (const path of spec.network ? NETWORK_FILES.filter(existsSync) : []) tree.place(path, bind(path));
  for (const name of Object.keys(syntheticFiles(spec.network))) {
    // A relative source is in the folder that the command is launched from.
    tree.place(`/etc/${name}`, { kind: "bound", layers: [name], isFolder: false, writable: false });
  }

  const outerFirst = spec.mounts
    .filter(({ merged }) => !merged)
    .sort((a, b) => a.target.length - b.target.length);
  for (const mount of outerFirst) {
    const bound = bind(mount.source, mount.writable);
    tree.place(mount.target, bound);
    if (!mount.writable) hide(bound.layers[0], mount.target);
  }
  return tree;
}

function realPathsOf(paths: string[]): string[] {
  return paths.filter(existsSync).map((path) => realpathSync.native(path));
}

function bind(source: string, writable = false): Bound {
  return {
    kind: "bound",
    layers: [realpathSync.native(source)],
    isFolder: statSync(source).isDirectory(),
    writable,
  };
}
