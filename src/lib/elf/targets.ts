import type { ElfTarget } from "./header.ts";

/** The `e_machine` of each processor family that Linux distributions build for. */
export const MACHINE = {
  sparc: 2,
  i386: 3,
  m68k: 4,
  mips: 8,
  parisc: 15,
  powerpc: 20,
  powerpc64: 21,
  s390: 22,
  arm: 40,
  sh: 42,
  sparc64: 43,
  x86_64: 62,
  aarch64: 183,
  riscv: 243,
  loongarch: 258,
  alpha: 0x9026,
};

/** No machine (Guile's bytecode), CUDA, AMD GPUs and BPF: such files are the same on every architecture. */
const PORTABLE_MACHINES = [0, 190, 224, 247];

/** The ELF target for the processor part of a GNU triplet. The first match counts. */
const PROCESSORS: [RegExp, keyof typeof MACHINE, ElfTarget["bits"], ElfTarget["byteOrder"]][] = [
  [/^(x86_64|amd64)/, "x86_64", 64, "little"],
  [/^i[3-6]86$/, "i386", 32, "little"],
  [/^aarch64_be$/, "aarch64", 64, "big"],
  [/^(aarch64|arm64)$/, "aarch64", 64, "little"],
  [/^arm(eb.*|.*eb|v\d+b)$/, "arm", 32, "big"],
  [/^(arm|thumb)/, "arm", 32, "little"],
  [/^riscv64/, "riscv", 64, "little"],
  [/^riscv32/, "riscv", 32, "little"],
  [/^(powerpc|ppc)64le$/, "powerpc64", 64, "little"],
  [/^(powerpc|ppc)64$/, "powerpc64", 64, "big"],
  [/^(powerpc|ppc)le$/, "powerpc", 32, "little"],
  [/^(powerpc|ppc)$/, "powerpc", 32, "big"],
  [/^s390x$/, "s390", 64, "big"],
  [/^s390$/, "s390", 32, "big"],
  [/^mips(isa)?64.*el$/, "mips", 64, "little"],
  [/^mips(isa)?64/, "mips", 64, "big"],
  [/^mips.*el$/, "mips", 32, "little"],
  [/^mips/, "mips", 32, "big"],
  [/^loongarch64$/, "loongarch", 64, "little"],
  [/^sparc(64|v9)$/, "sparc64", 64, "big"],
  [/^m68k$/, "m68k", 32, "big"],
  [/^sh\d?a?eb$/, "sh", 32, "big"],
  [/^sh\d?a?$/, "sh", 32, "little"],
  [/^hppa(1\.1|2\.0)?$/, "parisc", 32, "big"],
  [/^alpha/, "alpha", 64, "little"],
];

/** Undefined for a processor that is not in the table. */
export function targetOfTriplet(triplet: string): ElfTarget | undefined {
  const [processor = ""] = triplet.split("-");
  const row = PROCESSORS.find(([pattern]) => pattern.test(processor));
  if (!row) return undefined;
  const [, family, bits, byteOrder] = row;
  return { machine: MACHINE[family], bits: /(x32|n32|ilp32)$/.test(triplet) ? 32 : bits, byteOrder };
}

export function sameTarget(one: ElfTarget, other: ElfTarget): boolean {
  return one.machine === other.machine && one.bits === other.bits && one.byteOrder === other.byteOrder;
}

export function isPortable(target: ElfTarget): boolean {
  return PORTABLE_MACHINES.includes(target.machine);
}

/** "aarch64 (64-bit, little-endian)". */
export function describeTarget({ machine, bits, byteOrder }: ElfTarget): string {
  const family = Object.entries(MACHINE).find(([, number]) => number === machine)?.[0];
  return `${family ?? `machine ${machine}`} (${bits}-bit, ${byteOrder}-endian)`;
}
