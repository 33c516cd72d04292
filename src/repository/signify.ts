import {
  createHash,
  createPrivateKey,
  createPublicKey,
  type KeyObject,
  randomBytes,
  sign,
  verify,
} from "node:crypto";
import { promisify } from "node:util";
import { decodeText } from "../lib/spec/decode.ts";
import { UserError } from "../lib/system/errors.ts";

export interface PublicKey {
  /**
   * The key's eight-byte id.
   * Each signature repeats it, so that "signed by another key" can be told from "bad signature".
   */
  keyNumber: Buffer;
  key: KeyObject;
}

/** A key, or several of which any may have signed. */
export type Trusted = PublicKey | readonly PublicKey[];

/** The secret lives only inside `sign`, so printing or serialising this shows nothing of it. */
export interface SigningKey {
  publicKey: PublicKey;
  /** The text of `key.pub`. */
  publicKeyFile: string;
  sign(message: Uint8Array): Buffer;
  /** Signs on Node's thread pool, so that a large message does not block the event loop. */
  signAsync(message: Uint8Array): Promise<Buffer>;
}

const COMMENT = "untrusted comment: ";
const ALGORITHM = Buffer.from("Ed");
const KEY_DERIVATION = Buffer.from("BK");
// Node takes a bare Ed25519 seed only in this wrapping (RFC 8410).
const PKCS8_HEAD = Buffer.from("302e020100300506032b657004220420", "hex");

/** By kind of file, the bytes that follow the algorithm's name. */
const BODY_BYTES = { "public key": 40, "secret key": 102, signature: 72 } as const;

/** A secret key as `signify -G -n` writes it: no rounds of key derivation, so no passphrase. */
export function generateSecretKeyFile(): string {
  const seed = randomBytes(32);
  const { x = "" } = createPublicKey(privateKeyOf(seed)).export({ format: "jwk" });
  const pair = Buffer.concat([seed, Buffer.from(x, "base64url")]);
  const [rounds, salt, keyNumber] = [Buffer.alloc(4), randomBytes(16), randomBytes(8)];
  return encode("webhooksd secret key", KEY_DERIVATION, rounds, salt, checksumOf(pair), keyNumber, pair);
}

export function parseSecretKey(bytes: Buffer, file: string): SigningKey {
  const { body } = decode(bytes, "secret key", file);
  if (body.readUInt32BE(2) !== 0) {
    throw new UserError(
      `${file} has a passphrase, which nobody is there to type. Use a key made by signify -G -n.`,
    );
  }
  const [checksum, keyNumber, pair] = [body.subarray(22, 30), body.subarray(30, 38), body.subarray(38)];
  if (!checksum.equals(checksumOf(pair))) {
    throw new UserError(`${file} is damaged: its checksum is wrong. Restore it from a backup.`);
  }
  const privateKey = privateKeyOf(pair.subarray(0, 32));
  return {
    publicKey: { keyNumber: Buffer.from(keyNumber), key: createPublicKey(privateKey) },
    publicKeyFile: encode("webhooksd public key", keyNumber, pair.subarray(32)),
    sign: (message) => sign(null, message, privateKey),
    signAsync: (message) => promisify(sign)(null, message, privateKey),
  };
}

export function parsePublicKey(bytes: Buffer, file: string): PublicKey {
  // White space and encoding are handled leniently, since users paste and save this file by hand.
  const text = decodeText(bytes, file)
    .trim()
    .replace(/\s*[\r\n]\s*/g, "\n");
  const { body } = decode(Buffer.from(`${text}\n`), "public key", file);
  const jwk = { kty: "OKP", crv: "Ed25519", x: body.subarray(8).toString("base64url") };
  return { keyNumber: body.subarray(0, 8), key: createPublicKey({ key: jwk, format: "jwk" }) };
}

export function signDetached(message: Uint8Array, key: SigningKey): Buffer {
  return signatureFile(key, key.sign(message));
}

export async function signEmbedded(message: Uint8Array, key: SigningKey): Promise<Buffer> {
  return Buffer.concat([signatureFile(key, await key.signAsync(message)), message]);
}

function signatureFile({ publicKey }: SigningKey, signature: Buffer): Buffer {
  return Buffer.from(encode("verify with key.pub", publicKey.keyNumber, signature));
}

export function keyId({ keyNumber }: PublicKey): string {
  return keyNumber.toString("hex");
}

/** The line of base64 in a key's `key.pub`. */
export function keyLine({ keyNumber, key }: PublicKey): string {
  const { x = "" } = key.export({ format: "jwk" });
  return Buffer.concat([ALGORITHM, keyNumber, Buffer.from(x, "base64url")]).toString("base64");
}

export function parseKeyLine(line: string, file: string): PublicKey {
  return parsePublicKey(Buffer.from(`${COMMENT}a key\n${line}\n`), file);
}

/** Splits a file with an embedded signature into the signer's key id and the message, without verifying anything. */
export function peekEmbedded(signed: Buffer, file: string): { signer: string; message: Buffer } {
  const { body, rest } = decode(signed, "signature", file);
  return { signer: body.toString("hex", 0, 8), message: rest };
}

/** Throws unless `signature`, the contents of `file`, is a trusted key's for `message`. */
export function verifyDetached(message: Uint8Array, signature: Buffer, trusted: Trusted, file: string): void {
  const { body } = decode(signature, "signature", file);
  const key = [trusted].flat().find(({ keyNumber }) => keyNumber.equals(body.subarray(0, 8)));
  if (!key) {
    throw new UserError(
      `${file} is signed with another key. Check that the key is this repository's key.pub.`,
    );
  }
  if (!verify(null, message, key.key, body.subarray(8))) {
    throw new UserError(
      `${file} has a bad signature: it was damaged or altered after signing. Get a fresh copy.`,
    );
  }
}

/** The message inside `signed`, the contents of `file`. Throws unless a trusted key signed it. */
export function verifyEmbedded(signed: Buffer, trusted: Trusted, file: string): Buffer {
  const { message } = peekEmbedded(signed, file);
  verifyDetached(message, signed, trusted, file);
  return message;
}

function privateKeyOf(seed: Buffer): KeyObject {
  return createPrivateKey({ key: Buffer.concat([PKCS8_HEAD, seed]), format: "der", type: "pkcs8" });
}

function checksumOf(pair: Buffer): Buffer {
  return createHash("sha512").update(pair).digest().subarray(0, 8);
}

function encode(comment: string, ...fields: Buffer[]): string {
  return `${COMMENT}${comment}\n${Buffer.concat([ALGORITHM, ...fields]).toString("base64")}\n`;
}

function decode(bytes: Buffer, kind: keyof typeof BODY_BYTES, file: string): { body: Buffer; rest: Buffer } {
  const head = bytes.toString("latin1", 0, 2048);
  const [lines = "", base64 = ""] = new RegExp(`^${COMMENT}[^\n]*\n([A-Za-z0-9+/]+=*)\n`).exec(head) ?? [];
  const decoded = Buffer.from(base64, "base64");
  const body = decoded.subarray(ALGORITHM.length);
  if (!decoded.subarray(0, ALGORITHM.length).equals(ALGORITHM) || body.length !== BODY_BYTES[kind]) {
    const found = Object.entries(BODY_BYTES).find(([other, size]) => other !== kind && size === body.length);
    const hint = found ? `it is a ${found[0]}` : `that starts with "${COMMENT.trim()}" and a line of base64`;
    throw new UserError(`${file} is not a signify ${kind}: ${hint}.`);
  }
  return { body, rest: bytes.subarray(lines.length) };
}
