import { createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { inflateRawSync } from "node:zlib";
import { sha256 } from "../../lib/system/hash.ts";
import { gzip } from "../conversion.ts";
import { tarEntries } from "../tar.ts";
import { TAR_END, tarFile } from "../tar-writer.ts";

const SIGNATURE_PREFIX = ".SIGN.RSA256.";
const GZIP = { headerBytes: 10, trailerBytes: 8 };
const MOST_SEGMENT_BYTES = 2 ** 28;

/** One of the concatenated gzip streams that make up an apk package or index. */
interface Segment {
  compressed: Buffer;
  files: Map<string, Buffer>;
}

/** The name that the public half of a private key must have in `/etc/apk/keys`, and its text. */
export function apkPublicKey(key: KeyObject): [name: string, pem: string] {
  const pem = createPublicKey(key).export({ type: "spki", format: "pem" }).toString();
  return [`webhooksd-${sha256(pem).slice(0, 16)}.rsa.pub`, pem];
}

/** `segment`, with a signature by each key before it. */
export async function signSegment(segment: Buffer, keys: KeyObject[]): Promise<Buffer> {
  const files: Buffer[] = [];
  for (const key of keys) {
    // With a callback, the work is done off the event loop.
    const signature = await new Promise<Buffer>((resolve, reject) =>
      sign("sha256", segment, key, (error, result) => (error ? reject(error) : resolve(result))),
    );
    files.push(tarFile(SIGNATURE_PREFIX + apkPublicKey(key)[0], signature));
  }
  return Buffer.concat([await gzip(Buffer.concat(files)), segment]);
}

/**
 * Reads the signatures at the start of `head` and the segment that they sign, with the offset at which it
 * ends. Throws unless every signature is valid.
 */
export async function readSigned(
  head: Buffer,
  publicKeyNamed: (name: string) => Promise<Buffer>,
): Promise<Segment & { end: number }> {
  const signatures = await firstSegment(head);
  const signed = await firstSegment(head.subarray(signatures.compressed.length));
  if (signatures.files.size === 0) throw new Error("it is not signed");
  for (const [file, signature] of signatures.files) {
    const name = file.slice(SIGNATURE_PREFIX.length);
    if (!file.startsWith(SIGNATURE_PREFIX) || !/^\w[\w.-]*$/.test(name)) throw new Error("it is not signed");
    if (!verify("sha256", signed.compressed, await publicKeyNamed(name), signature))
      throw new Error(`its signature by ${name} is bad`);
  }
  return { ...signed, end: signatures.compressed.length + signed.compressed.length };
}

async function firstSegment(bytes: Buffer): Promise<Segment> {
  // Raw inflate stops at the end of the first stream, where gunzip would continue into the next. The cast is
  // needed because Node's types omit the result of `info: true`.
  const { buffer: tar, engine } = inflateRawSync(bytes.subarray(GZIP.headerBytes), {
    info: true,
    maxOutputLength: MOST_SEGMENT_BYTES,
  }) as unknown as { buffer: Buffer; engine: { bytesWritten: number } };
  const length = GZIP.headerBytes + engine.bytesWritten + GZIP.trailerBytes;
  return { compressed: bytes.subarray(0, length), files: await filesIn(Buffer.concat([tar, TAR_END])) };
}

export async function filesIn(tar: Buffer): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  for await (const { header, body } of tarEntries(Readable.from([tar])))
    files.set(header.name, await buffer(body));
  return files;
}
