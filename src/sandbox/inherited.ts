import type { IOType } from "node:child_process";
import { openSync, readdirSync } from "node:fs";
import { readProcessFile } from "../lib/system/processes.ts";

const DESCRIPTIONS = "/proc/self/fdinfo";
const CLOSE_ON_EXEC = 0o2000000;

let covers: Map<number, number> | undefined;

/**
 * Puts /dev/null in the place of each descriptor that this process was handed and would hand on. Node stops only the
 * low ones, sh cannot name the high ones, and an open folder is a way out of any sandbox.
 */
export function withoutInherited(stdio: (IOType | number)[]): (IOType | number)[] {
  covers ??= new Map(inheritedDescriptors().map((fd) => [fd, openSync("/dev/null", "r")]));
  const length = Math.max(stdio.length - 1, ...covers.keys()) + 1;
  return Array.from({ length }, (_, fd) => stdio[fd] ?? covers?.get(fd) ?? "ignore");
}

function inheritedDescriptors(): number[] {
  const isHandedOn = (name: string): boolean => {
    const flags = /^flags:\s+(\d+)/m.exec(readProcessFile(DESCRIPTIONS, name))?.[1];
    return flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  };
  return readdirSync(DESCRIPTIONS)
    .filter(isHandedOn)
    .map(Number)
    .filter((fd) => fd > 2);
}
