import { readdir, readFile, readlink, realpath } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { exists, undefinedIfAbsent } from "../../lib/system/files.ts";
import { printableLines, shorten } from "../../lib/system/printable.ts";
import { triggerPath, triggersOf } from "../system/declared.ts";
import type { Transition } from "./owners.ts";
import { inspect } from "./root.ts";

const TIMEOUT_MINUTES = 10;
const MOST_OUTPUT_BYTES = 16 * 2 ** 20;
const LINES_SHOWN = 5;

export const dueTriggerSchema = z.object({
  /** The package that declares it. */
  name: z.string(),
  slot: z.string(),
  command: z.string(),
  argv: z.array(z.string()),
});
export type DueTrigger = z.infer<typeof dueTriggerSchema>;

export interface TriggerResult extends Omit<DueTrigger, "argv"> {
  /** Null if it succeeded. */
  failure: string | null;
}

/**
 * The triggers of the packages that are installed afterwards, whose folder the transaction touches or whose own
 * package arrives. A command that several of them name in one slot is due once.
 */
export function dueTriggers({ staying, leaving, arriving }: Transition): DueTrigger[] {
  const isTouched = (folder: string): boolean =>
    [...leaving, ...arriving].some(
      ({ owner, entries }) => owner && entries.some(({ path }) => `/${path}/`.startsWith(`${folder}/`)),
    );
  const due = [...staying, ...arriving].flatMap(({ owner, staged }) =>
    owner
      ? triggersOf(owner)
          .filter(({ folder }) => staged || isTouched(folder))
          .map(({ command, argv }) => ({ name: owner.name, slot: owner.slot, command, argv }))
      : [],
  );
  due.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  return [...new Map(due.map((each) => [JSON.stringify([each.slot, each.argv]), each])).values()];
}

/** Runs each in turn. One that fails does not stop the others. */
export async function runTriggers(root: string, triggers: DueTrigger[]): Promise<TriggerResult[]> {
  const results: TriggerResult[] = [];
  for (const { argv, ...trigger } of triggers) {
    results.push({ ...trigger, failure: await failureOf(root, trigger.slot, argv) });
  }
  return results;
}

export function triggerText({ name, command, failure }: TriggerResult): string {
  return failure === null
    ? `Ran the trigger of ${name}: ${command}`
    : `The trigger of ${name} failed (${command}): ${failure}. The files are in place; to run it again, use install --reinstall ${name}.`;
}

async function failureOf(root: string, slot: string, argv: string[]): Promise<string | null> {
  // Loaded only here, since most transactions have no trigger.
  const { execa } = await import("execa");
  const env = { PATH: triggerPath(slot).join(":"), HOME: "/tmp" };
  const [program = "", ...args] =
    root === "/"
      ? argv
      : ["bwrap", ...(await confinement(root)), "--setenv", "PATH", env.PATH, "--", ...argv];
  const result = await execa(program, args, {
    env: root === "/" ? { ...env, HOME: "/root" } : { ...env, PATH: process.env.PATH },
    ...{ extendEnv: false, cwd: "/", stdin: "ignore", all: true, reject: false, killSignal: "SIGKILL" },
    timeout: TIMEOUT_MINUTES * 60_000,
    maxBuffer: MOST_OUTPUT_BYTES,
  } as const);
  if (!result.failed) return null;
  if (result.timedOut) return `it was stopped after ${TIMEOUT_MINUTES} minutes`;
  if (result.code === "ENOENT")
    return root === "/" ? `there is no ${program}` : "a root other than / needs bubblewrap, so install that";
  const ending = result.signal ?? result.code ?? `exit status ${result.exitCode}`;
  const said = printableLines(result.all ?? "")
    .filter(Boolean)
    .slice(-LINES_SHOWN)
    .join("; ");
  return said === "" ? ending : `${ending}, after "${shorten(said, 500)}"`;
}

/** What the sandbox makes afresh. */
const PRIVATE_FOLDERS = { proc: "--proc", dev: "--dev", tmp: "--tmpfs" };
const SYSTEM_FOLDERS = /^(s?bin|lib(32|64|x32)?)$/;
/** Enough for root to write caches that belong to other users, and not enough to leave the sandbox. */
const CAPABILITIES = ["CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "SETUID", "SETGID"];
const CAP_SYS_ADMIN = 1n << 21n;

/**
 * bubblewrap's options for a command that can write only in `root`, and has no network. The root's entries are
 * bound one by one, so that no mount point is left in it.
 */
async function confinement(root: string): Promise<string[]> {
  const mounts: string[] = [];
  const bindEntriesOf = async (folder: string, isWanted: (name: string) => boolean): Promise<string[]> => {
    const entries =
      (await readdir(join(root, folder), { withFileTypes: true }).catch(undefinedIfAbsent)) ?? [];
    for (const entry of entries.filter(({ name }) => isWanted(name))) {
      const [source, target] = [join(root, folder, entry.name), join("/", folder, entry.name)];
      // bubblewrap would follow a link on the host.
      mounts.push(
        ...(entry.isSymbolicLink() ? ["--symlink", await readlink(source)] : ["--bind", source]),
        target,
      );
    }
    return entries.map(({ name }) => name);
  };
  const lendEntriesOf = async (folder: string, isWanted: (name: string) => boolean): Promise<void> => {
    for (const name of (await readdir(folder)).filter(isWanted)) {
      const path = join(folder, name);
      if (await exists(path)) mounts.push("--ro-bind", await realpath(path), path);
    }
  };
  // A root without a shell holds only slots, whose programs were built for the host's base system.
  const shells = await Promise.all(["bin/sh", "usr/bin/sh"].map((path) => inspect(root, path)));
  const lendsBase = !shells.some(Boolean);
  const mergesUsr = lendsBase && (await inspect(root, "usr"))?.isDirectory() !== false;
  const top = await bindEntriesOf(
    "",
    (name) => !Object.hasOwn(PRIVATE_FOLDERS, name) && !(mergesUsr && name === "usr"),
  );
  if (lendsBase) await lendEntriesOf("/", (name) => SYSTEM_FOLDERS.test(name) && !top.includes(name));
  if (mergesUsr) {
    const own = await bindEntriesOf("usr", () => true);
    await lendEntriesOf("/usr", (name) => !own.includes(name) && name !== "local");
  }
  return [
    ...[
      "--unshare-pid",
      "--unshare-net",
      "--unshare-ipc",
      "--unshare-uts",
      "--new-session",
      "--die-with-parent",
    ],
    ...(await privileges()),
    ...mounts,
    ...Object.entries(PRIVATE_FOLDERS).flatMap(([name, option]) => [option, `/${name}`]),
    // What a command wrote beside the root's entries would be lost, so it is refused.
    ...["--remount-ro", "/", "--chdir", "/"],
  ];
}

/** Root keeps its view of other users where it may make namespaces without a user namespace. */
async function privileges(): Promise<string[]> {
  const held = /^CapEff:\s*(\w+)/m.exec(await readFile("/proc/self/status", "utf8"))?.[1] ?? "0";
  const isPrivileged = process.getuid?.() === 0 && (BigInt(`0x${held}`) & CAP_SYS_ADMIN) !== 0n;
  return [
    ...(isPrivileged ? [] : ["--unshare-user", "--uid", "0", "--gid", "0"]),
    ...["--cap-drop", "ALL"],
    ...(isPrivileged ? CAPABILITIES.flatMap((name) => ["--cap-add", `CAP_${name}`]) : []),
  ];
}
