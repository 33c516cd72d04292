import type { IOType } from "node:child_process";
import { openSync, readdirSync } from "node:fs";
import { readProcessFile } from "../lib/system/processes.ts";

const DESCRIPTIONS = "/proc/self/fdinfo";
const CLOSE_ON_EXEC = 0o2000000;

let replacements: Map<number, number> | undefined;

/**
 * Extends `stdio` so that the child gets /dev/null in place of each file descriptor that this process
 * inherited without close-on-exec. An open directory descriptor would let a command escape the sandbox. Node
 * only closes the low-numbered ones, and sh has no syntax for closing the high ones.
 */
export function withoutInherited(stdio: (IOType | number)[]): (IOType | number)[] {
  replacements ??= new Map(inheritedDescriptors().map((fd) => [fd, openSync("/dev/null", "r")]));
  const length = Math.max(stdio.length - 1, ...replacements.keys()) + 1;
  return Array.from({ length }, (_, fd) => stdio[fd] ?? replacements?.get(fd) ?? "ignore");
}

function inheritedDescriptors(): number[] {
  const survivesExec = (name: string): boolean => {
    const flags = /^flags:\s+(\d+)/m.exec(readProcessFile(DESCRIPTIONS, name))?.[1];
    return flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  };
  return readdirSync(DESCRIPTIONS)
    .filter(survivesExec)
    .map(Number)
    .filter((fd) => fd > 2);
}
