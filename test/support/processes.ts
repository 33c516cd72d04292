import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { until } from "./wait.ts";

/** The living processes of this machine. */
export function processes() {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const [state, parent] = readFileSync(`/proc/${pid}/stat`, "utf8")
          .replace(/^.*\) /s, "")
          .split(" ");
        const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
        const cwd = readlinkSync(`/proc/${pid}/cwd`);
        return state === "Z" ? [] : [{ pid: Number(pid), parent: Number(parent), command, cwd }];
      } catch {
        return [];
      }
    });
}

export const processesWith = (text) =>
  processes().filter(({ command, cwd }) => command.includes(text) || cwd.includes(text));

export const childOf = (parent, text) =>
  processes().find((child) => child.parent === parent && child.command.includes(text));

/**
 * The processes with `text` that a server has left behind when it exits. Its `git cat-file` readers end only when that
 * exit closes their input, so they are waited for instead.
 */
export async function leftBehind(text) {
  const isReader = ({ command }) => command.includes(" cat-file --batch");
  const others = processesWith(text).filter((each) => !isReader(each));
  await until("git's readers to end", () => !processesWith(text).some(isReader));
  return others;
}
