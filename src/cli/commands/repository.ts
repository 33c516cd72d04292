import type { Command } from "commander";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { blanked } from "../../lib/system/printable.ts";
import { count } from "../../lib/system/words.ts";
import { openUsedKeyring, rotateKey } from "../../repository/keyring.ts";
import { parsePublicKey } from "../../repository/signify.ts";
import { verifyRepositories } from "../../repository/verify.ts";
import { Layout } from "../../server/store/layout.ts";
import { configOption, findConfig } from "../config-option.ts";
import { collect, EXIT, printJson } from "../run.ts";

interface Options {
  config?: string;
  key?: string;
  arch?: string[];
  json?: boolean;
}

const NEXT_START = "It takes effect when the server starts, or with the next build --out.";

export function register(program: Command): void {
  const repository = program
    .command("repository")
    .description("check published files, and change their keys");
  const verb = (usage: string, description: string): Command =>
    repository
      .command(usage)
      .description(description)
      .addOption(configOption())
      .option("--json", "print JSON");
  verb("verify", "check every hash and signature, in every format")
    .argument(
      "[location]",
      "the folder or URL that holds the ARCH/ folders (default: the server's repositories)",
    )
    .option("--key <file>", "a key.pub that you trust (default: the repository's own)")
    .option("--arch <arch>", "may be repeated (default: all)", collect)
    .action(verify);
  verb("rotate-key", "make new keys, and sign a hand-over to them").action(rotate);
  verb("retire-keys", "stop signing for apt and apk with the keys from before the last rotation").action(
    retire,
  );
}

async function verify(given: string | undefined, options: Options): Promise<void> {
  const location = given ?? new Layout((await findConfig(options.config)).dataDirectory).repositories;
  const key =
    options.key === undefined ? undefined : parsePublicKey(await readSpecFile(options.key), options.key);
  const result = await verifyRepositories(location, {
    key,
    architectures: options.arch?.flatMap((list) => list.split(",")),
  });
  if (!key)
    console.error(
      "The key was the repository's own. To rule out a forgery, give one that you trust with --key.",
    );
  if (!result.ok) process.exitCode = EXIT.negativeVerdict;
  if (options.json) return printJson(result);
  for (const { repository, format, architectures, packages } of result.checked)
    console.log(
      blanked(
        `${repository}, ${format} for ${architectures.join(", ")}: ${count(packages, "sound package")}`,
      ),
    );
  for (const { file, problem } of result.problems)
    console.log(blanked(problem.includes(file) ? problem : `${file}: ${problem}`));
  console.log(
    result.ok ? "Every hash and signature is good." : `Found ${count(result.problems.length, "problem")}.`,
  );
}

async function rotate(options: Options): Promise<void> {
  const { from, to } = await whileStopped(options, rotateKey);
  if (options.json) return printJson({ from, to });
  console.log(`The key ${from} has handed over to ${to}. ${NEXT_START}
Back up the keys folder now. webhooksd's own client follows by itself. apt and apk repositories are signed with
the old keys too: have their users fetch key.asc and apk-keys.tar again, then run webhooksd repository retire-keys.`);
}

async function retire(options: Options): Promise<void> {
  const deleted = await whileStopped(options, async (folder) =>
    (await openUsedKeyring(folder)).retireFormer(),
  );
  if (options.json) printJson({ deleted });
  else if (deleted.length === 0) console.log("No former key is still signing.");
  else console.log(`Deleted ${count(deleted.length, "former key")}. ${NEXT_START}`);
}

/**
 * Changes the keys while holding the server's lock. A running server would go on using the keys that it has in memory.
 */
async function whileStopped<T>(options: Options, change: (dataDirectory: string) => Promise<T>): Promise<T> {
  const { root, lock } = new Layout((await findConfig(options.config)).dataDirectory);
  await openUsedKeyring(root);
  const { tryLock } = await import("../../lib/system/lock.ts");
  const release = tryLock(lock);
  if (!release) throw new UserError(`A server is using ${root}. Stop it, run this again, then start it.`);
  return change(root).finally(release);
}
