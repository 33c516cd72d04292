import { writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { quote } from "../lib/system/shell-words.ts";
import type { Sandbox, SandboxCommand } from "../sandbox/types.ts";
import { refuseMissingUtility } from "./base/missing-tools.ts";
import { HostFault, RecipeFault } from "./fault.ts";
import type { BuildRequest, Variation } from "./types.ts";
import { TOOLS_FOLDER } from "./workspace.ts";

const KEPT_BYTES = 2 ** 20;

export interface ScriptResult {
  exitCode: number;
  /** The end of the script's output. */
  output: string;
}

export interface Script {
  /** The script's file name, which appears in the shell's error messages. */
  name: string;
  text: string;
  folder: string;
  variation?: Variation | undefined;
  onOutput?: SandboxCommand["onOutput"];
  acceptsRootOwner?: boolean;
}

/** Runs scripts in a build's sandbox. Throws if a script exceeds a resource limit. */
export interface Shell {
  /** Runs a build step with `sh -e`, and sends its output to the build log. */
  run(script: Script): Promise<ScriptResult>;
  /**
   * Runs a query, and returns its standard output whatever the exit status. Logs nothing. Throws if the script is
   * killed.
   */
  ask(script: string, folder?: string): Promise<string>;
}

export function shellIn(
  sandbox: Sandbox,
  hostToolsFolder: string,
  { base, log, signal }: Pick<BuildRequest, "base" | "log" | "signal">,
): Shell {
  const start = async (
    folder: string,
    script: string,
    onOutput: SandboxCommand["onOutput"],
    acceptsRootOwner = false,
  ): Promise<number> => {
    const { exitCode, exceededLimit } = await sandbox.run({
      script,
      cwd: folder,
      signal,
      onOutput,
      acceptsRootOwner,
    });
    if (exceededLimit) throw new RecipeFault(exceededLimit);
    return exitCode;
  };
  return {
    async run({ name, text, folder, variation, onOutput, acceptsRootOwner }) {
      writeFileSync(join(hostToolsFolder, name), `${text}\n`);
      const tail = new Tail();
      const path = quote(posix.join(sandbox.pathOf(TOOLS_FOLDER), name));
      const exitCode = await start(
        folder,
        `${preludeOf(variation)}\nexec /bin/sh -e ${path}`,
        (chunk, stream) => {
          log(chunk);
          tail.add(chunk);
          onOutput?.(chunk, stream);
        },
        acceptsRootOwner,
      );
      return { exitCode, output: tail.toString() };
    },
    async ask(script, folder = "/") {
      const tails = { stdout: new Tail(), stderr: new Tail() };
      // Exit 0 unless killed: after a failure the sandbox measures its disk usage, which takes longer than most
      // queries.
      const query = `( ${script}\n); exit $(($? > 128 ? $? : 0))`;
      const status = await start(folder, query, (chunk, stream) => tails[stream].add(chunk));
      // A killed query's partial output could be mistaken for a real result, such as "there are no tests".
      if (status > 128)
        throw new HostFault(
          `A command that examines the build was killed (status ${status}): check that the machine has enough memory.`,
        );
      if (base) refuseMissingUtility(tails.stderr.toString());
      return tails.stdout.toString().trim();
    },
  };
}

function preludeOf(variation: Variation | undefined): string {
  if (!variation) return "";
  const assignments = Object.entries(variation.environment).map(([name, value]) => `${name}=${quote(value)}`);
  return `umask ${variation.umask}; export ${assignments.join(" ")}`;
}

class Tail {
  #chunks: Buffer[] = [];
  #bytes = 0;

  add(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    if (this.#bytes < 2 * KEPT_BYTES) return;
    this.#chunks = [Buffer.concat(this.#chunks).subarray(-KEPT_BYTES)];
    this.#bytes = KEPT_BYTES;
  }

  toString(): string {
    return Buffer.concat(this.#chunks).toString();
  }
}
