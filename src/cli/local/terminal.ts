import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { exists } from "../../lib/system/files.ts";
import { printable, printableLines, withoutColours } from "../../lib/system/printable.ts";
import { TAP_HEADER, TapLevel } from "../../tap/formats/tap.ts";
import type { Reporter, Result, Subject } from "./result.ts";

const TAIL_LINES = 30;
const TAIL_BYTES = 16_384;
const CLEAR_LINE = "\r\x1b[K";

export interface TerminalOptions {
  tap: boolean;
  verbose: boolean;
  shell: boolean;
}

function titleOf({ recipe, version, arch, label }: Subject): string {
  return printable([recipe, version, arch, label && `(${label})`].filter(Boolean).join(" "));
}

/** A line for each build on stderr, and if it is wanted, TAP on stdout. */
export class Terminal implements Reporter {
  /** Whether the user is in the shell of `--shell`, where Ctrl-C is the shell's to handle. */
  isInShell = false;
  readonly #options: TerminalOptions;
  readonly #builds = new TapLevel();
  readonly #isLive: boolean;
  /** By recipe and reason, the architecture on which a failure was first shown. */
  readonly #failures = new Map<string, string>();
  #hasHeader = false;
  #current: { title: string; startedMs: number; ticker?: NodeJS.Timeout } | undefined;

  constructor(options: TerminalOptions) {
    this.#options = options;
    this.#isLive = process.stderr.isTTY === true && process.env.TERM !== "dumb" && !options.verbose;
  }

  note(line: string): void {
    process.stderr.write(`${line}\n`);
  }

  phase(subject: Subject, name: string): void {
    const title = titleOf(subject);
    if (!this.#current && !this.#isLive) this.note(`${title}: building`);
    this.#current ??= { title, startedMs: performance.now() };
    const current = this.#current;
    if (!this.#isLive) return;
    const draw = (): void => {
      const line = `${title}: ${name} (${Math.floor((performance.now() - current.startedMs) / 1000)} s)`;
      process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    };
    clearInterval(current.ticker);
    current.ticker = setInterval(draw, 1000).unref();
    draw();
  }

  output(chunk: Uint8Array | string): void {
    if (this.#options.verbose) process.stderr.write(chunk);
  }

  async result(result: Result, tapPath?: string): Promise<void> {
    this.#endProgress();
    if (this.#options.tap && tapPath !== undefined && (await exists(tapPath)))
      await this.#printSubtest(titleOf(result), tapPath);
    this.#printPoint(titleOf(result), result);
  }

  async ended(result: Result, label?: string): Promise<void> {
    this.#endProgress();
    const { state, log, workFolder, differences = [] } = result;
    const hasFailed = log !== null && state !== "passed";
    const failure = `${result.recipe} ${label} ${result.reason}`;
    const shownFor = hasFailed ? this.#failures.get(failure) : undefined;
    if (hasFailed && !shownFor) {
      this.#failures.set(failure, result.arch);
      const end = differences.length === 0 && !this.#options.verbose && (await endOfLog(log, result.reason));
      if (end) this.note(end);
    }
    const time = log === null || result.unchanged ? "" : ` in ${(result.durationMs / 1000).toFixed(1)} s`;
    const reason = shownFor ? `The reason is the same as on ${shownFor}.` : printable(result.reason);
    this.note(`${titleOf({ ...result, label })}: ${state}${time}. ${reason}`);
    for (const path of differences) this.note(`  differs: ${printable(path)}`);
    if (hasFailed) this.note(`  log: ${log}`);
    if (workFolder) this.note(`  kept: ${workFolder}`);
  }

  heldBack(result: Result): void {
    this.#printPoint(`${titleOf(result)} enters the index`, result);
    this.note(`${titleOf(result)}: ${result.reason}`);
  }

  async offerShell(enter: () => Promise<void>): Promise<void> {
    if (!this.#options.shell) return;
    this.note("This is the build's sandbox. Leave the shell to go on.");
    this.isInShell = true;
    await enter().finally(() => {
      this.isInShell = false;
    });
  }

  end(): void {
    this.#printTap(this.#builds.plan());
  }

  /** Says nothing on stdout if no TAP has begun. */
  bailOut(why: string): void {
    this.#endProgress();
    if (this.#hasHeader) this.#printTap(`Bail out! ${printable(why)}\n`);
  }

  #endProgress(): void {
    clearInterval(this.#current?.ticker);
    if (this.#current && this.#isLive) process.stderr.write(CLEAR_LINE);
    this.#current = undefined;
  }

  #printPoint(name: string, { state, reason, differences = [] }: Result): void {
    const status = state === "passed" ? "pass" : state === "skipped" ? "skip" : "fail";
    const lead = status === "fail" ? `${state}: ` : "";
    const diagnostics = [lead + reason, ...differences.map((path) => `differs: ${path}`)].join("\n");
    this.#printTap(this.#builds.point({ name, status, diagnostics }));
  }

  async #printSubtest(title: string, tapPath: string): Promise<void> {
    this.#printTap(this.#builds.heading(title));
    let unfinished = "";
    for await (const chunk of createReadStream(tapPath, { start: TAP_HEADER.length, encoding: "utf8" })) {
      const lines = `${unfinished}${chunk}`.split("\n");
      unfinished = lines.pop() ?? "";
      this.#printTap(lines.map((line) => `    ${line}\n`).join(""));
    }
  }

  #printTap(lines: string): void {
    if (!this.#options.tap) return;
    process.stdout.write(this.#hasHeader ? lines : TAP_HEADER + lines);
    this.#hasHeader = true;
  }
}

/** The last lines of a log, without the one that gives the reason, which is shown next. */
async function endOfLog(path: string, reason: string): Promise<string> {
  const start = Math.max(0, (await stat(path)).size - TAIL_BYTES);
  const end = withoutColours(await text(createReadStream(path, { start }))).trimEnd();
  return printableLines(end)
    .filter((line, index, lines) => index < lines.length - 1 || !printable(reason).includes(line))
    .slice(-TAIL_LINES)
    .map((line) => `  | ${line}`)
    .join("\n");
}
