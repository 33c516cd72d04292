import { join } from "node:path";
import { z } from "zod";
import { checkFormat, FORMAT } from "../package/stored.ts";
import { NAME_PATTERN } from "../recipe/names.ts";
import { UserError } from "../system/errors.ts";
import { exists, readFileIfPresent } from "../system/files.ts";
import { writeIfChanged } from "./changes.ts";
import { backendOf, FORMATS, type Format, type Publish } from "./formats/backend.ts";
import type { RepositoryIndex } from "./index-files.ts";
import type { Keyring } from "./keyring.ts";
import { keyId, peekEmbedded, signDetached } from "./signify.ts";

/** Says which formats each architecture is published in, since a web server may list no folders. */
export const CONTENTS_FILE = "repository.json";

const contentsSchema = z.object({
  architectures: z.record(z.string().regex(NAME_PATTERN), z.array(z.enum(FORMATS))),
});
export type Contents = z.infer<typeof contentsSchema>["architectures"];

/** One architecture of a repository, in every format that is turned on. */
export class Publication {
  readonly #folder: string;
  readonly #formats: ReadonlyMap<Format, Publish>;

  private constructor(folder: string, formats: ReadonlyMap<Format, Publish>) {
    this.#folder = folder;
    this.#formats = formats;
  }

  /** `folder` holds the `ARCH/` folders. */
  static async open(folder: string, arch: string, keyring: Keyring, formats: Format[]): Promise<Publication> {
    const opened = new Map<Format, Publish>();
    for (const format of formats)
      opened.set(format, await (await backendOf(format)).open(folder, arch, keyring));
    return new Publication(folder, opened);
  }

  /** One call at a time for a repository, whatever the architecture. Returns why any package had to be left out. */
  async publish(index: RepositoryIndex): Promise<string[]> {
    const omissions: string[] = [];
    for (const publish of this.#formats.values()) omissions.push(...(await publish(index)));
    const path = join(this.#folder, CONTENTS_FILE);
    const before = await readFileIfPresent(path);
    const all = { ...(before && parseContents(before, path)), [index.arch]: [...this.#formats.keys()] };
    const architectures = Object.fromEntries(Object.entries(all).sort());
    await writeIfChanged(path, `${JSON.stringify({ format: FORMAT, architectures })}\n`);
    return omissions;
  }
}

export function parseContents(bytes: Buffer, file: string): Contents {
  try {
    const json = JSON.parse(bytes.toString());
    checkFormat(json.format, file);
    return contentsSchema.parse(json).architectures;
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`${file} is damaged. Remove it: the next publishing writes it again.`);
  }
}

/** Writes the public keys into `folder`. The signing key vouches for those of the other formats. */
export async function publishKeys(folder: string, keyring: Keyring, formats: Format[]): Promise<void> {
  for (const format of formats) {
    const { keyFile, publicKeys } = await backendOf(format);
    if (keyFile) await refuseLostKey(join(folder, `${keyFile}.sig`), keyring, format);
    for (const [name, content] of Object.entries(await publicKeys(keyring))) {
      await writeIfChanged(join(folder, name), content);
      if (name === keyFile)
        await writeIfChanged(join(folder, `${name}.sig`), signDetached(Buffer.from(content), keyring.key));
    }
  }
}

/** A key made anew in the place of a lost one would shut out every client. */
async function refuseLostKey(signaturePath: string, keyring: Keyring, format: Format): Promise<void> {
  const signature = await readFileIfPresent(signaturePath);
  const wasPublished =
    signature && peekEmbedded(signature, signaturePath).signer === keyId(keyring.key.publicKey);
  if (!wasPublished || (await exists(keyring.secretPath(format)))) return;
  throw new UserError(
    `${keyring.secretPath(format)} is missing, and clients trust that key. Restore it, or remove ${signaturePath} to start with a new key that every client must fetch.`,
  );
}
