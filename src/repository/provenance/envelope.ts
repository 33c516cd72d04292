import { verify } from "node:crypto";
import { z } from "zod";
import { keyId, type PublicKey, type SigningKey } from "../signify.ts";

const PAYLOAD_TYPE = "application/vnd.in-toto+json";

const envelopeSchema = z.object({
  payloadType: z.literal(PAYLOAD_TYPE),
  payload: z.base64(),
  signatures: z.array(z.object({ sig: z.base64() })),
});

/** A DSSE envelope, on one line. */
export function signEnvelope(statement: unknown, key: SigningKey): string {
  const payload = Buffer.from(JSON.stringify(statement));
  return envelopeOf(payload, key.publicKey, key.sign(signedBytes(payload)));
}

/** Whether these are the very bytes that `signEnvelope` gives. A signature does not cover the text around it. */
export function isAsSigned(bytes: Buffer, keys: readonly PublicKey[]): boolean {
  const { payload, signatures } = envelopeSchema.parse(JSON.parse(bytes.toString()));
  const [decoded, sig] = [Buffer.from(payload, "base64"), Buffer.from(signatures[0]?.sig ?? "", "base64")];
  return keys.some((key) => bytes.equals(Buffer.from(envelopeOf(decoded, key, sig))));
}

function envelopeOf(payload: Buffer, key: PublicKey, sig: Buffer): string {
  const signature = { keyid: keyId(key), sig: sig.toString("base64") };
  return `${JSON.stringify({ payloadType: PAYLOAD_TYPE, payload: payload.toString("base64"), signatures: [signature] })}\n`;
}

/** The statement inside. Throws unless one of `keys` signed it. */
export function openEnvelope(bytes: Buffer, keys: readonly PublicKey[]): unknown {
  const envelope = envelopeSchema.safeParse(JSON.parse(bytes.toString())).data;
  if (!envelope) throw new Error("it is not an in-toto statement in a DSSE envelope");
  const payload = Buffer.from(envelope.payload, "base64");
  const isSigned = envelope.signatures.some(({ sig }) =>
    keys.some(({ key }) => verify(null, signedBytes(payload), key, Buffer.from(sig, "base64"))),
  );
  if (!isSigned) throw new Error("it has no good signature by the repository's key");
  return JSON.parse(payload.toString());
}

function signedBytes(payload: Buffer): Buffer {
  return Buffer.concat([
    Buffer.from(`DSSEv1 ${PAYLOAD_TYPE.length} ${PAYLOAD_TYPE} ${payload.length} `),
    payload,
  ]);
}
