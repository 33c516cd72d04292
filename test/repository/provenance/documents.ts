import { verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { Ajv } from "ajv";
import addFormats from "ajv-formats";
import { expect } from "vitest";

const library = dirname(createRequire(import.meta.url).resolve("@cyclonedx/cyclonedx-library/package.json"));
const schema = (name) =>
  JSON.parse(readFileSync(join(library, `res/schema/${name}.SNAPSHOT.schema.json`), "utf8"));
const ajv = addFormats(new Ajv({ strict: false }));
// Stricter than the schema asks: every URI is an IRI.
ajv
  .addFormat("iri-reference", addFormats.get("uri-reference"))
  .addFormat("idn-email", addFormats.get("email"));
for (const name of ["spdx", "jsf-0.82"])
  ajv.addSchema(schema(name), `http://cyclonedx.org/schema/${name}.SNAPSHOT.schema.json`);
const validate = ajv.compile(schema("bom-1.6"));

/** What CycloneDX's own schema has against the document. */
export const sbomErrors = (sbom) => (validate(sbom) ? [] : validate.errors);

/** The statement in a DSSE envelope, checked as that specification says. */
export function signedStatement(text, pem) {
  const { payloadType, payload, signatures } = JSON.parse(text);
  const body = Buffer.from(payload, "base64");
  const signed = Buffer.concat([
    Buffer.from(`DSSEv1 ${payloadType.length} ${payloadType} ${body.length} `),
    body,
  ]);
  expect(payloadType).toBe("application/vnd.in-toto+json");
  expect(verify(null, signed, pem, Buffer.from(signatures[0].sig, "base64"))).toBe(true);
  return JSON.parse(body);
}
