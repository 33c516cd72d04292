import { rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { writeFileAtomically } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { type KeptFile, type Outcome, readUnlessDamaged } from "../kept-file.ts";
import type { Keyring } from "../keyring.ts";
import type { PublicKey } from "../signify.ts";
import { isAsSigned, openEnvelope, signEnvelope } from "./envelope.ts";
import type { Origin } from "./origin.ts";
import { boundTo, type Sbom, sbomOf } from "./sbom.ts";
import { restated, type Statement, type Subject, statementOf, statementSchema } from "./statement.ts";

export const PROVENANCE_SUFFIX = ".intoto.jsonl";
export const SBOM_SUFFIX = ".cdx.json";

interface PackageFile {
  path: string;
  sha256: string;
}

/** Writes provenance and an SBOM beside a `.pkg`, unless valid ones exist from an earlier build of the same file. */
export async function attest(
  folder: string,
  entry: IndexEntry,
  origin: Origin,
  keyring: Keyring,
): Promise<void> {
  const file = { path: join(folder, entry.file), sha256: entry.sha256 };
  if (await readAttestation(file, keyring)) return;
  await write(
    file,
    sbomOf(entry, origin),
    (subject, sbom) => statementOf(subject, sbom, entry, origin),
    keyring,
  );
}

/** Gives `file` the provenance and SBOM of the `.pkg` that it was made from, if that has sound ones. */
export async function attestConversion(
  source: PackageFile,
  file: PackageFile,
  keyring: Keyring,
): Promise<void> {
  const found = await readAttestation(source, keyring);
  if (found)
    await write(file, found.sbom, (subject, sbom) => restated(found.statement, subject, sbom), keyring);
}

/** The provenance and the SBOM of `file`. `attestAgain` writes both, if it can. */
export function attestationFiles(
  file: PackageFile,
  keyring: Keyring,
  attestAgain: () => Promise<void>,
): KeptFile[] {
  const keys = keyring.publicKeys;
  const [envelopePath, sbomPath] = [file.path + PROVENANCE_SUFFIX, file.path + SBOM_SUFFIX];
  const isAttested = async () => !!(await readAttestation(file, keyring));
  const isEnvelopeSound = async () => {
    const envelope = await readUnlessDamaged(envelopePath);
    try {
      if (!envelope || !isAsSigned(envelope, keys)) return false;
      return statementSchema.parse(openEnvelope(envelope, keys)).subject[0].digest.sha256 === file.sha256;
    } catch {
      return false;
    }
  };
  const remake = async (path: string): Promise<Outcome> => {
    await rm(path, { force: true });
    await attestAgain();
    return (await isAttested()) ? "mended" : "lost";
  };
  return [
    { path: envelopePath, isSound: isEnvelopeSound, remake: () => remake(envelopePath) },
    { path: sbomPath, isSound: isAttested, remake: () => remake(sbomPath) },
  ];
}

/** Throws unless one of `keys` signed a statement about this file and this SBOM. */
export function checkAttestation(
  file: Subject,
  envelope: Buffer,
  sbom: Buffer,
  keys: PublicKey[],
): Statement {
  const statement = statementSchema.parse(openEnvelope(envelope, keys));
  const [{ name, digest }] = statement.subject;
  if (name !== file.name || digest.sha256 !== file.sha256)
    throw new Error(`it is about another file than this ${file.name}`);
  if (statement.predicate.runDetails.byproducts[0].digest.sha256 !== sha256(sbom))
    throw new Error(`${file.name}${SBOM_SUFFIX} does not have the hash that it gives`);
  return statement;
}

export async function readAttestation(
  file: PackageFile,
  keyring: Keyring,
): Promise<{ statement: Statement; sbom: Sbom } | undefined> {
  const envelope = await readUnlessDamaged(file.path + PROVENANCE_SUFFIX);
  const sbom = await readUnlessDamaged(file.path + SBOM_SUFFIX);
  if (!envelope || !sbom) return undefined;
  try {
    return {
      statement: checkAttestation(subjectOf(file), envelope, sbom, keyring.publicKeys),
      sbom: JSON.parse(sbom.toString()),
    };
  } catch {
    return undefined;
  }
}

async function write(
  file: PackageFile,
  sbom: Sbom,
  statementAbout: (file: Subject, sbom: Subject) => Statement,
  keyring: Keyring,
): Promise<void> {
  const text = `${JSON.stringify(boundTo(sbom, file.sha256), null, 2)}\n`;
  const path = file.path + SBOM_SUFFIX;
  const statement = statementAbout(subjectOf(file), subjectOf({ path, sha256: sha256(text) }));
  await writeFileAtomically(path, text);
  // If only the SBOM was lost, the provenance fits again. Signing anew could change the bytes under its name.
  if (await readAttestation(file, keyring)) return;
  await writeFileAtomically(file.path + PROVENANCE_SUFFIX, signEnvelope(statement, keyring.key));
}

function subjectOf({ path, sha256 }: PackageFile): Subject {
  return { name: basename(path), sha256 };
}
