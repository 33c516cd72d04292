import { randomUUID } from "node:crypto";
import { link, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode, messageOf, UserError } from "../lib/system/errors.ts";
import { exists, flushToDisk, PARTIAL_PREFIX } from "../lib/system/files.ts";
import { generateSecretKeyFile, parseSecretKey, type SigningKey } from "./signify.ts";

export function signingKeyPath(dataDirectory: string): string {
  return join(dataDirectory, "keys", "key.sec");
}

export async function loadOrCreateKey(path: string): Promise<SigningKey> {
  return parseSecretKey(await readOrCreateSecret(path, generateSecretKeyFile), path);
}

export async function readOrCreateSecret(
  path: string,
  generate: () => string | Promise<string>,
): Promise<Buffer> {
  try {
    if (!(await exists(path))) await createSecret(path, await generate());
    return await readFile(path);
  } catch (error) {
    if (!hasCode(error, "EACCES", "EROFS", "EISDIR", "ENOTDIR")) throw error;
    throw new UserError(
      `Cannot use the signing key ${path} (${messageOf(error)}). Choose a data-directory that this user owns.`,
      { cause: error },
    );
  }
}

async function createSecret(path: string, text: string): Promise<void> {
  const folder = dirname(path);
  const partial = join(folder, PARTIAL_PREFIX + randomUUID());
  await mkdir(folder, { recursive: true });
  try {
    await writeFile(partial, text, { mode: 0o600, flush: true });
    // link fails if the key exists, whereas rename would replace a key that another process has just created.
    await link(partial, path).catch((error) => {
      if (!hasCode(error, "EEXIST")) throw error;
    });
  } finally {
    await rm(partial, { force: true });
  }
  await flushToDisk(folder);
  await flushToDisk(dirname(folder));
}
