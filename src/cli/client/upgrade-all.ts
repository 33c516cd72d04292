import { UserError } from "../../lib/system/errors.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Outcome } from "../../package/client/apply.ts";
import type { Root } from "../../package/client/open.ts";
import { named, type Request } from "../../package/client/operations.ts";
import { idOf, type Package, readInstalled } from "../../package/client/records.ts";
import {
  type KnownRepository,
  originOf,
  readRepositories,
  withoutSecrets,
} from "../../package/client/repositories.ts";
import type { Refusal } from "../../package/client/resolve.ts";
import { upgrade } from "../../package/client/upgrade.ts";
import { EXIT } from "../run.ts";
import { GIVE_BOTH, openKnown, type RepositoryOptions, remember } from "./repositories.ts";

/**
 * Upgrades each package from the remembered repository that it came from, in one transaction for each repository.
 * One that fails does not stop the others: it gets a note, and raises `exitCode`.
 */
export async function upgradeFromKnown(
  root: Root,
  options: Request & RepositoryOptions,
): Promise<{ result: Outcome | Refusal; exitCode: number }> {
  const known = await readRepositories(root.path);
  if (known.length === 0) throw new UserError(GIVE_BOTH);
  const asked = named(root.installed, options, "installed");
  const from = (origin: KnownRepository | undefined): Package[] =>
    asked.filter((each) => originOf(each, known) === origin);
  const used = known.filter((each) => from(each).length > 0);
  const total: Outcome = { changes: [], held: [], baseDependencies: [], notes: [] };
  let exitCode: number = EXIT.good;
  const fail = (note: string, code: number): void => {
    total.notes.push(note);
    exitCode = Math.max(exitCode, code);
  };
  for (const each of used) {
    const subject = `Nothing was upgraded from ${withoutSecrets(each.location)}`;
    try {
      const result = await upgradeFrom(root, options, each, from(each));
      if (!("refused" in result)) add(total, result);
      else if (used.length === 1) return { result, exitCode };
      else fail(`${subject}. ${result.refused}`, EXIT.negativeVerdict);
    } catch (error) {
      if (used.length === 1 || !(error instanceof UserError)) throw error;
      fail(`${subject}. ${error.message}`, EXIT.couldNotJudge);
    }
  }
  const orphans = from(undefined).map(({ name, repository }) => `${name} (from ${repository})`);
  if (orphans.length > 0)
    total.notes.push(
      `No repository is remembered for ${listInWords(orphans)}. Upgrade once with --repo and --key.`,
    );
  return { result: total, exitCode };
}

async function upgradeFrom(
  before: Root,
  options: RepositoryOptions,
  known: KnownRepository,
  asked: Package[],
): Promise<Outcome | Refusal> {
  // The upgrade from an earlier repository may have changed what is installed.
  const root = { ...before, installed: await readInstalled(before.path) };
  const ids = new Set(asked.map(idOf));
  const opened = await openKnown(root, options, known);
  const result = await upgrade(
    root,
    opened.source,
    root.installed.filter((each) => ids.has(idOf(each))),
  );
  if (!("refused" in result)) await remember(root, opened, result);
  return result;
}

function add(total: Outcome, { changes, held, baseDependencies, notes, triggers }: Outcome): void {
  total.changes.push(...changes);
  total.held.push(...held);
  total.baseDependencies = [...new Set([...total.baseDependencies, ...baseDependencies])].sort();
  total.notes.push(...notes);
  if (triggers) total.triggers = [...(total.triggers ?? []), ...triggers];
}
