import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../../../lib/system/errors.ts";
import { exists, readFileIfPresent, writeFileAtomically } from "../../../lib/system/files.ts";
import { VERSION } from "../../../lib/system/version.ts";
import { sha256Schema } from "../../../package/meta.ts";

const FORMAT = 1;
const MANIFEST_FILE = "backup.json";
/** A marker file that is created first and removed last, so that an interrupted backup can be recognised. */
export const UNFINISHED_FILE = "backup.unfinished";
/** The folder of a backup that holds the copy of the data directory. */
export const DATA_FOLDER = "data";

const path = z.string().refine((text) => text.split("/").every((name) => !/^\.{0,2}$/.test(name)));
const mode = z.number().int().min(0).max(0o777);

const entrySchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("folder"), path, mode }),
  z.object({
    type: z.literal("file"),
    path,
    mode,
    modified: z.number(),
    size: z.number(),
    sha256: sha256Schema,
  }),
  z.object({ type: z.literal("link"), path, target: z.string() }),
]);
export type Entry = z.infer<typeof entrySchema>;

const manifestSchema = z.object({ createdAt: z.iso.datetime(), entries: z.array(entrySchema) });
export type Manifest = z.infer<typeof manifestSchema>;

export interface Summary {
  createdAt: string;
  files: number;
  bytes: number;
}

export function summaryOf({ createdAt, entries }: Manifest): Summary {
  const files = entries.filter((entry) => entry.type === "file");
  return { createdAt, files: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) };
}

export function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const text = JSON.stringify({ format: FORMAT, webhooksd: VERSION, ...manifest });
  return writeFileAtomically(join(folder, MANIFEST_FILE), `${text}\n`, 0o600);
}

export async function readManifest(folder: string): Promise<Manifest> {
  if (await exists(join(folder, UNFINISHED_FILE)))
    throw new UserError(`The backup in ${folder} was interrupted, or is still being made. Use another one.`);
  const file = join(folder, MANIFEST_FILE);
  const bytes = await readFileIfPresent(file);
  if (!bytes)
    throw new UserError(`${folder} has no ${MANIFEST_FILE}. Name a folder that \`webhooksd backup\` made.`);
  try {
    const json = JSON.parse(bytes.toString());
    if (json.format > FORMAT) {
      throw new UserError(
        `${file} was written by a newer webhooksd (format ${json.format}; this one reads up to ${FORMAT}). Upgrade webhooksd.`,
      );
    }
    return manifestSchema.parse(json);
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(`${file} is damaged. Use another backup.`);
  }
}
