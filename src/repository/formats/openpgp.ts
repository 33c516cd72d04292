import * as openpgp from "openpgp";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import type { Keyring } from "../keyring.ts";

/**
 * The creation date of every key. It is far in the past, so that a client with a slow clock does not reject a
 * new key.
 */
const KEY_DATE = new Date("2020-01-01T00:00:00Z");
const config = {
  nonDeterministicSignaturesViaNotation: false,
  preferredHashAlgorithm: openpgp.enums.hash.sha512,
};

export interface AptKeys {
  fingerprints: string[];
  /** The text of `key.asc`. */
  armored: string;
  /** Signs with all the keys. apt accepts the file if it knows any one of them. */
  clearSign(text: string, date: Date): Promise<string>;
}

export async function aptKeys(keyring: Keyring): Promise<AptKeys> {
  const secrets = await keyring.secrets("deb", generate);
  const keys = await Promise.all(secrets.map((armoredKey) => openpgp.readPrivateKey({ armoredKey }))).catch(
    (error) => {
      throw new UserError(
        `${keyring.secretPath("deb")} or a former key beside it is damaged (${messageOf(error)}). Restore it from a backup.`,
      );
    },
  );
  const packets = Buffer.concat(keys.map((key) => key.toPublic().write()));
  return {
    fingerprints: keys.map((key) => key.getFingerprint().toUpperCase()),
    // With the checksum line, which older versions of apt and GnuPG rely on.
    armored: openpgp.armor(openpgp.enums.armor.publicKey, packets, undefined, undefined, undefined, true),
    clearSign: async (text, date) =>
      openpgp.sign({
        message: await openpgp.createCleartextMessage({ text }),
        signingKeys: keys,
        // A key cannot sign before it was made, as it would on a host whose clock has gone back to 1970.
        date: date > KEY_DATE ? date : KEY_DATE,
        config,
      }),
  };
}

export async function firstKeyIn(armored: Buffer): Promise<string | undefined> {
  return (await openpgp.readKeys({ armoredKeys: String(armored) }))[0]?.getFingerprint();
}

/** The text of a clear-signed file. Throws unless every signature is good and by one of these keys. */
export async function verifyClearSigned(signed: string, armoredKeys: string): Promise<string> {
  const { data, signatures } = await openpgp.verify({
    message: await openpgp.readCleartextMessage({ cleartextMessage: signed }),
    verificationKeys: await openpgp.readKeys({ armoredKeys }),
    expectSigned: true,
    // The signer's clock may be ahead of ours.
    date: null,
  });
  await Promise.all(signatures.map(({ verified }) => verified));
  return data;
}

async function generate(): Promise<string> {
  // The kind of Ed25519 key that GnuPG 2.2 reads.
  const { privateKey } = await openpgp.generateKey({
    type: "ecc",
    curve: "ed25519Legacy",
    userIDs: [{ name: "webhooksd repository" }],
    subkeys: [],
    date: KEY_DATE,
    config,
  });
  return privateKey;
}
