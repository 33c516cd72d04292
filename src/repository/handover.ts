import { verify } from "node:crypto";
import { UserError } from "../lib/system/errors.ts";
import { keyLine, type PublicKey, parseKeyLine, type SigningKey } from "./signify.ts";

/**
 * Makes a handover, the record of a key rotation: the old public key, the new one, and the old key's
 * signature over both, each in base64.
 */
export function signHandover(from: SigningKey, to: PublicKey): string {
  const [fromLine, toLine] = [keyLine(from.publicKey), keyLine(to)];
  return `${fromLine} ${toLine} ${from.sign(statement(fromLine, toLine)).toString("base64")}`;
}

/** The chain of keys in `handovers`, newest first. Throws unless each key was signed by the one before it. */
export function keyChainOf(handovers: readonly string[], file: string): PublicKey[] {
  const keys: PublicKey[] = [];
  for (const handover of handovers) {
    const [from = "", to = "", signature = ""] = handover.split(" ");
    const signer = keys[0] ?? parseKeyLine(from, `A hand-over in ${file}`);
    if (!verify(null, statement(keyLine(signer), to), signer.key, Buffer.from(signature, "base64")))
      throw new UserError(`${file} has a hand-over that the former key did not sign. Get a fresh copy.`);
    keys.splice(0, 1, parseKeyLine(to, `A hand-over in ${file}`), signer);
  }
  return keys;
}

function statement(from: string, to: string): Buffer {
  return Buffer.from(`webhooksd hand-over 1\nfrom ${from}\nto ${to}\n`);
}
