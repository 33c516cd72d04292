// The sandbox has one user id, so the kernel refuses to give a file to root, as `install -o 0 -g 0` does. Packaged files
// belong to root anyway. This seccomp filter answers such calls with success and does nothing. Unlike a wrapper
// script, it holds for every program however it is started: by an absolute path, from Python, or under qemu.

import { endianness } from "node:os";
import { SANDBOX_USER } from "./layout.ts";

interface Calls {
  /** The kernel's AUDIT_ARCH value. */
  architecture: number;
  /** The numbers of chown, fchown and lchown, whose second argument is the user. */
  plain: number[];
  /** The number of fchownat, whose third argument is. */
  at: number;
}

/** By Node's name for the host's processor. */
const CALLS: Record<string, Calls> = {
  x64: { architecture: 0xc000003e, plain: [92, 93, 94], at: 260 },
  arm64: { architecture: 0xc00000b7, plain: [55], at: 54 },
  riscv64: { architecture: 0xc00000f3, plain: [55], at: 54 },
  arm: { architecture: 0x40000028, plain: [198, 207, 212], at: 325 },
  ia32: { architecture: 0x40000003, plain: [198, 207, 212], at: 298 },
};

const [LOAD, JUMP_IF_EQUAL, RETURN] = [0x20, 0x15, 0x06];
/** The second is SECCOMP_RET_ERRNO with an errno of 0. */
const [ALLOW, SUCCEED] = [0x7fff0000, 0x00050000];
/** Offsets in `struct seccomp_data`. */
const [NUMBER, ARCHITECTURE, ARGUMENTS] = [0, 4, 16];
/** Root, "leave as it is", and the build's own id. */
const HARMLESS_IDS = [0, 0xffffffff, SANDBOX_USER.id];

/** A classic BPF instruction. The last two are how many instructions to skip if a comparison holds, and if not. */
type Instruction = [code: number, value: number, ifTrue?: number, ifFalse?: number];

/** The filter, as bubblewrap's `--seccomp` reads it. Undefined on a processor whose calls are not known. */
export function rootOwnerFilter(): Buffer | undefined {
  const calls = CALLS[process.arch];
  if (!calls || endianness() !== "LE") return undefined;
  const program: Instruction[] = [
    ...allowUnless(ARCHITECTURE, [calls.architecture]),
    [LOAD, NUMBER],
    ...calls.plain.flatMap((number) => succeedForRoot(number, 1)),
    ...succeedForRoot(calls.at, 2),
    [RETURN, ALLOW],
  ];
  return Buffer.concat(program.map(encode));
}

function succeedForRoot(number: number, userArgument: number): Instruction[] {
  const body: Instruction[] = [
    ...allowUnless(ARGUMENTS + 8 * userArgument, HARMLESS_IDS),
    ...allowUnless(ARGUMENTS + 8 * (userArgument + 1), HARMLESS_IDS),
    [RETURN, SUCCEED],
  ];
  return [[JUMP_IF_EQUAL, number, 0, body.length], ...body];
}

/** Leaves the call to the kernel unless the word at `offset` is one of `values`. */
function allowUnless(offset: number, values: number[]): Instruction[] {
  const tests = values.map((value, index): Instruction => [JUMP_IF_EQUAL, value, values.length - index]);
  return [[LOAD, offset], ...tests, [RETURN, ALLOW]];
}

function encode([code, value, ifTrue = 0, ifFalse = 0]: Instruction): Buffer {
  const bytes = Buffer.from([code, 0, ifTrue, ifFalse, 0, 0, 0, 0]);
  bytes.writeUInt32LE(value, 4);
  return bytes;
}
