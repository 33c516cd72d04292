import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { readFileIfPresent, undefinedIfAbsent } from "../lib/system/files.ts";
import { HOST_ARCHITECTURE } from "./architectures.ts";
import type { Architecture } from "./settings.ts";

/** Where qemu's name for a processor is not the first word of the triplet. The first match counts. */
const QEMU_NAMES: [RegExp, string][] = [
  [/^arm64/, "aarch64"],
  [/^arm[^-]*eb(-|$)/, "armeb"],
  [/^(arm|thumb)/, "arm"],
  [/^i[3-6]86/, "i386"],
  [/^(powerpc|ppc)64(le|el)/, "ppc64le"],
  [/^powerpc64/, "ppc64"],
  [/^powerpc/, "ppc"],
  [/^mips64el.*abin32$/, "mipsn32el"],
  [/^mips64.*abin32$/, "mipsn32"],
];

const BINFMT_FOLDERS = ["/etc/binfmt.d", "/usr/lib/binfmt.d", "/usr/share/qemu/binfmt.d"];

function qemuName(triplet: string): string {
  return QEMU_NAMES.find(([pattern]) => pattern.test(triplet))?.[1] ?? triplet.replace(/-.*/, "");
}

export function isForeign(architecture: Architecture): boolean {
  return qemuName(architecture.triplet) !== qemuName(HOST_ARCHITECTURE);
}

/** Where qemu finds the loader and the C library of cross-compiled programs. */
export function emulationEnvironment(architecture: Architecture | undefined): Record<string, string> {
  const isCross = architecture !== undefined && architecture.root === undefined && isForeign(architecture);
  return isCross ? { QEMU_LD_PREFIX: sysrootOf(architecture) } : {};
}

function sysrootOf({ triplet }: Architecture): string {
  return `/usr/${triplet}`;
}

/** The line that registers the architecture's qemu with binfmt_misc, if qemu is installed. */
export async function binfmtLine({ triplet }: Architecture): Promise<string | undefined> {
  const name = `qemu-${qemuName(triplet)}`;
  for (const folder of BINFMT_FOLDERS) {
    for (const file of [`${name}-static.conf`, `${name}.conf`]) {
      const text = (await readFileIfPresent(join(folder, file)))?.toString() ?? "";
      const [, line, flags = ""] = /^(:.*:)([A-Z]*)$/m.exec(text) ?? [];
      // With flag F the kernel opens qemu at registration, so qemu need not exist inside the sandbox.
      if (line !== undefined) return `${line}${flags.replace(/[CF]/g, "")}F`;
    }
  }
  return undefined;
}

/**
 * Whether the host can run the architecture's programs. It tries the dynamic loader, because a container
 * cannot see the host's binfmt entries.
 */
export async function hostRunsPrograms(architecture: Architecture): Promise<boolean> {
  const folder = join(sysrootOf(architecture), "lib");
  const loader = (await readdir(folder).catch(undefinedIfAbsent))?.find((name) => /^ld.*\.so/.test(name));
  if (loader === undefined) return false;
  const { all } = await execa("/bin/sh", ["-c", '"$0" --version', join(folder, loader)], {
    reject: false,
    all: true,
  });
  return /^(ld\.so|musl libc) /m.test(all);
}

export function describeEmulationFault(architecture: Architecture, cause: string): string {
  return (
    `Programs for ${architecture.name} cannot run here, because ${cause}: install qemu-user-static, ` +
    `and on Linux before 6.7 register qemu-${qemuName(architecture.triplet)} with the host's binfmt_misc.`
  );
}
