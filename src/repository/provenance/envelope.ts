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
  const signature = { keyid: keyId(key.publicKey), sig: key.sign(signedBytes(payload)).toString("base64") };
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
