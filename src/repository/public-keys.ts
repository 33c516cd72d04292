import { join } from "node:path";
import type { Format } from "./formats/backend.ts";
import { backendOf } from "./formats/registry.ts";
import type { Keyring } from "./keyring.ts";
import { signDetached } from "./signify.ts";
import { writeIfChanged } from "./write-if-changed.ts";

/**
 * Writes the public keys into `folder`. The signing key vouches for those of the other formats. A format that has no
 * secret key gets a new one, so call `refuseLostSecrets` first.
 */
export async function publishKeys(folder: string, keyring: Keyring, formats: Format[]): Promise<void> {
  for (const format of formats) {
    const { keyFile, publicKeys } = await backendOf(format);
    for (const [name, content] of Object.entries(await publicKeys(keyring))) {
      await writeIfChanged(join(folder, name), content);
      if (name === keyFile)
        await writeIfChanged(join(folder, `${name}.sig`), signDetached(Buffer.from(content), keyring.key));
    }
  }
}
