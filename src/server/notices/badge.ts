import { printable } from "../../lib/system/printable.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { BuildState } from "../store/builds.ts";

export interface Badge {
  label: string;
  message: string;
  color: string;
}

export interface Target {
  arch: string;
  state: BuildState;
  heldBack: string | null;
  isFlaky: boolean;
}

/** The possible badges, worst first. The first that fits any architecture is shown. */
const LOOKS: { message: string; color: string; fits(target: Target): boolean }[] = [
  { message: "failing", color: "red", fits: ({ state }) => state === "failed" },
  { message: "error", color: "orange", fits: ({ state }) => state === "error" },
  { message: "blocked", color: "orange", fits: ({ state }) => state === "blocked" },
  { message: "not built", color: "lightgrey", fits: ({ state }) => state === "cancelled" },
  { message: "building", color: "blue", fits: ({ state }) => state === "running" },
  { message: "waiting", color: "lightgrey", fits: ({ state }) => state !== "passed" },
  { message: "held back", color: "yellow", fits: ({ heldBack }) => heldBack !== null },
  { message: "flaky", color: "yellow", fits: ({ isFlaky }) => isFlaky },
  { message: "passing", color: "brightgreen", fits: () => true },
];

/**
 * The badge for a recipe's worst state across its architectures, or for its state on `arch`. Undefined if it is built
 * for none of them.
 */
export function badgeFor(recipe: string, targets: Target[], arch?: string): Badge | undefined {
  const shown = targets.filter((target) => !arch || target.arch === arch);
  for (const { message, color, fits } of LOOKS) {
    const names = shown.filter(fits).map((target) => target.arch);
    if (names.length === 0) continue;
    const where = names.length < shown.length ? ` on ${listInWords(names, 2)}` : "";
    return { label: printable(arch ? `${recipe} ${arch}` : recipe), message: message + where, color };
  }
  return undefined;
}
