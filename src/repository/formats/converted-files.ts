import { rm } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../lib/system/errors.ts";
import { exists } from "../../lib/system/files.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { withStandIns } from "../../package/stand-ins.ts";
import { NO_SUCCESSION } from "../../package/succession.ts";
import { hasHash, type KeptFile, type Outcome, replaceIfSame } from "../kept-file.ts";
import { attestationFiles, attestConversion } from "../provenance/files.ts";
import { readPackage } from "../sign-package.ts";
import type { Listed } from "./history.ts";
import type { SurveyOptions } from "./survey.ts";

/** How far to search for the count of skipped names that led to a file's name. */
const MOST_SKIPS = 100;

/** A file of a format's index. `siblings` gives the other listed packages of its recipe. */
export function convertedFile(
  listed: Listed,
  options: SurveyOptions,
  siblings: () => IndexEntry[],
): KeptFile {
  const { file, sha256, paragraph } = listed.converted;
  const path = `${options.to}/${file}`;
  return {
    path,
    get size() {
      return Number(/^S(?:ize)?: ?(\d+)$/m.exec(paragraph)?.[1]);
    },
    isSound: () => hasHash(path, sha256),
    async remake(): Promise<Outcome> {
      if (await convertAgain(listed, options, siblings())) return "mended";
      await rm(path, { force: true });
      return (await exists(join(options.from, listed.entry.file))) ? "renamed" : "lost";
    },
  };
}

export function attestationOfConverted({ entry, converted }: Listed, options: SurveyOptions): KeptFile[] {
  const { from, to, keyring } = options;
  const source = { path: `${from}/${entry.file}`, sha256: entry.sha256 };
  const file = { path: `${to}/${converted.file}`, sha256: converted.sha256 };
  return attestationFiles(file, keyring, () => attestConversion(source, file, keyring));
}

/** Repeats a conversion as its record describes it. Another key, zlib or webhooksd may give other bytes. */
async function convertAgain(
  { entry, converted }: Listed,
  { converter, keyring, from, to }: SurveyOptions,
  siblings: IndexEntry[],
): Promise<boolean> {
  const { file, sha256, libraries = [], superseded = [], succession = NO_SUCCESSION } = converted;
  const skips = Array.from({ length: MOST_SKIPS }, (_, at) => converter.fileName(entry, at)).indexOf(file);
  if (converted.isTransitional || skips < 0) return false;
  try {
    const signed = await readPackage(join(from, entry.file), keyring.publicKeys);
    const contents = withStandIns(signed, succession.standIns);
    return await replaceIfSame(join(to, file), sha256, (candidate) =>
      converter.write({ ...contents, siblings, skips, libraries, superseded, succession }, candidate),
    );
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}
