import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../lib/system/errors.ts";
import { checkFormat, FORMAT } from "../package/stored.ts";
import { NAME_PATTERN } from "../recipe/names.ts";
import { FORMATS, type Format, type Publishing, type PublishingOptions } from "./formats/backend.ts";
import type { Conversions } from "./formats/conversions.ts";
import { backendOf } from "./formats/registry.ts";
import { IndexDates, isoSeconds } from "./index-dates.ts";
import type { RepositoryIndex } from "./index-files.ts";
import { readUnlessDamaged } from "./kept-file.ts";
import type { Keyring } from "./keyring.ts";
import { writeIfChanged } from "./write-if-changed.ts";

/** Lists the formats that each architecture is published in, since a web server may not offer directory listings. */
export const CONTENTS_FILE = "repository.json";

/** A server signs its indexes every day. This allows for a mirror that syncs weekly, and a server that was off. */
const STALE_AFTER_MS = 14 * 86_400_000;

const contentsSchema = z.object({
  architectures: z.record(z.string().regex(NAME_PATTERN), z.array(z.enum(FORMATS))),
});
export type Contents = z.infer<typeof contentsSchema>["architectures"];

/** Publishes one architecture of a repository in every enabled format. */
export class Publication {
  readonly #folder: string;
  readonly #formats: ReadonlyMap<Format, Publishing>;
  readonly #dates: IndexDates;

  private constructor(folder: string, arch: string, formats: ReadonlyMap<Format, Publishing>) {
    this.#dates = new IndexDates(folder, arch, () => publishedDate(folder, arch, [...formats.keys()]));
    this.#folder = folder;
    this.#formats = formats;
  }

  /** `folder` holds the `ARCH/` folders. */
  static async open(
    folder: string,
    arch: string,
    keyring: Keyring,
    formats: Format[],
    options: PublishingOptions = {},
  ): Promise<Publication> {
    const opened = new Map<Format, Publishing>();
    for (const format of formats)
      opened.set(format, await (await backendOf(format)).open(folder, arch, keyring, options));
    return new Publication(folder, arch, opened);
  }

  /** Whether the index should be published again though nothing has changed, for its date. */
  get isDue(): boolean {
    return this.#dates.isDue;
  }

  get conversions(): Conversions[] {
    return [...this.#formats.values()].flatMap(({ conversions }) => conversions ?? []);
  }

  /** To be called before another architecture is published. */
  async mendShared(): Promise<void> {
    for (const { mendShared } of this.#formats.values()) await mendShared?.();
  }

  /**
   * Publishes the index, and returns the reason for each package that a format had to leave out or hold back. Calls for
   * one repository must not overlap, even for different architectures. With `willRenew`, the caller promises to publish
   * whenever that is due, and clients warn of a copy that is not renewed.
   */
  async publish(index: RepositoryIndex, { willRenew = false } = {}): Promise<string[]> {
    const { own, shared, warning } = await this.#dates.of(index.serial);
    const staleAfter = willRenew ? isoSeconds(new Date(own.getTime() + STALE_AFTER_MS)) : undefined;
    const dated = { ...index, date: isoSeconds(own), staleAfter };
    const omissions = warning ? [warning] : [];
    for (const { publish } of this.#formats.values()) omissions.push(...(await publish(dated, shared)));
    const before = await readContents(this.#folder);
    await writeContents(this.#folder, { ...before, [index.arch]: [...this.#formats.keys()] });
    return omissions;
  }
}

/**
 * Withdraws every published architecture that is not in `architectures`. Throws if two of those have the same
 * name in some format, as i586 and i686 do in deb.
 */
export async function setArchitectures(
  folder: string,
  architectures: string[],
  formats: Format[],
): Promise<void> {
  for (const format of formats) {
    const { architecture } = await backendOf(format);
    for (const arch of architectures) {
      const twin = architectures.find(
        (other) => other !== arch && architecture(other) === architecture(arch),
      );
      if (!twin) continue;
      throw new UserError(
        `${arch} and ${twin} are both ${architecture(arch)} to ${format}. Give each a repository of its own, or take ${format} out of package-manager.`,
      );
    }
  }
  const listed = Object.entries(await readContents(folder));
  const kept = listed.filter(([arch]) => architectures.includes(arch));
  for (const [arch, former] of listed) {
    if (architectures.includes(arch)) continue;
    for (const format of former) await (await backendOf(format)).withdraw?.(folder, arch);
  }
  if (kept.length < listed.length) await writeContents(folder, Object.fromEntries(kept));
}

/** The newest date in an architecture's indexes, or 0. */
async function publishedDate(folder: string, arch: string, formats: Format[]): Promise<number> {
  let newest = 0;
  for (const format of formats) {
    const file = (await backendOf(format)).datedFile?.(arch);
    const text = file ? String(await readUnlessDamaged(join(folder, file))) : "";
    newest = Math.max(newest, Date.parse(/^date: (.*)/im.exec(text)?.[1] ?? "") || 0);
  }
  return newest;
}

/** A damaged file counts as empty, since each architecture's publishing adds its own part again. */
async function readContents(folder: string): Promise<Contents> {
  const path = join(folder, CONTENTS_FILE);
  const bytes = await readUnlessDamaged(path);
  try {
    return bytes ? parseContents(bytes, path) : {};
  } catch {
    return {};
  }
}

function writeContents(folder: string, contents: Contents): Promise<void> {
  const architectures = Object.fromEntries(Object.entries(contents).sort());
  return writeIfChanged(
    join(folder, CONTENTS_FILE),
    `${JSON.stringify({ format: FORMAT, architectures })}\n`,
  );
}

export function parseContents(bytes: Buffer, file: string): Contents {
  try {
    const json = JSON.parse(bytes.toString());
    checkFormat(json.format, file);
    return contentsSchema.parse(json).architectures;
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`${file} is damaged. The next publishing writes it again.`);
  }
}
