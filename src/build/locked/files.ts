import { join, posix } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import { describeBytes } from "../../lib/system/words.ts";
import { findCause } from "../cause.ts";
import { RecipeFault } from "../fault.ts";
import { hostFaultIn } from "../steps.ts";
import { addToolFile } from "../tool-files.ts";
import type { LockJob } from "./types.ts";

const LARGEST_FILE = 16 * 2 ** 20;

/** A regular file below an untrusted folder, with plain line endings and no byte-order mark. */
export async function readText(root: string, path: string): Promise<string | undefined> {
  const file = await openUntrusted(root, path);
  if (!file) return undefined;
  try {
    if ((await file.stat()).size > LARGEST_FILE)
      throw new RecipeFault(
        `${path} is larger than ${describeBytes(LARGEST_FILE)}: see that it is the right file.`,
      );
    return (await file.readFile("utf8")).replace(/^\uFEFF/, "").replaceAll("\r\n", "\n");
  } finally {
    await file.close();
  }
}

/** A place in the tools folder, which the sandbox can read but not write. */
export function toolPath({ context }: LockJob, path: string): { onHost: string; inSandbox: string } {
  return {
    onHost: join(context.folders.tools, path),
    inSandbox: posix.join(context.project.toolsFolder, path),
  };
}

/** Returns the file's path in the sandbox. */
export async function writeToolFile(job: LockJob, path: string, text: string, mode = 0o644): Promise<string> {
  await addToolFile(job.context.folders.tools, path, text, mode);
  return toolPath(job, path).inSandbox;
}

/** Runs our own shell lines in the sandbox, where the build's limits hold and no link can lead to the host. */
export async function runScript({ context }: LockJob, purpose: string, lines: string[]): Promise<void> {
  const script = { name: "dependencies", text: lines.join("\n"), folder: context.project.buildFolder };
  const ran = await context.shell.run(script);
  if (ran.exitCode === 0) return;
  const cause = findCause(ran.output) ?? `status ${ran.exitCode}`;
  throw (await hostFaultIn(context, ran)) ?? new RecipeFault(`Could not ${purpose} (${cause}).`);
}

/** Copies a lock file that lies beside the recipe, or is one of its sources, over the project's own. */
export async function adoptLockFile(job: LockJob, name: string, folder: string): Promise<void> {
  const isSource = job.recipe.sources.some(({ file }) => file === name);
  const text = await readText(isSource ? job.fetchFolder : job.recipeFolder, name);
  // A source lies in the build folder already, where a patch may have changed it.
  if (text === undefined || (isSource && folder === ".")) return;
  const target = quote(`./${posix.join(folder, name)}`);
  job.context.say(`Using the recipe's ${name}.`);
  await runScript(job, `copy ${name}`, [
    `rm -f ${target}`,
    `cp ${quote(await writeToolFile(job, name, text))} ${target}`,
  ]);
}
