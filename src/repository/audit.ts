import { writeFile } from "node:fs/promises";
import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { hasCode, messageOf, UserError } from "../lib/system/errors.ts";
import { meter } from "../package/digest.ts";
import { checkAttestation, PROVENANCE_SUFFIX, SBOM_SUFFIX } from "./provenance/files.ts";
import { type Resources, read, readWhole } from "./resource.ts";
import { type PublicKey, verifyDetached } from "./signify.ts";

const MEND = "Restore it, or copy the repository again";
const AGREEMENT_PAUSES_MS = [100, 400];

export interface Problem {
  file: string;
  problem: string;
}

/** Reads a repository's files by their paths in it, and collects what is wrong with them. */
export class Audit {
  readonly problems: Problem[] = [];
  /** How many packages were found sound. */
  packages = 0;
  /** Where `download` puts a file. */
  readonly scratchFile: string;
  readonly #resources: Resources;
  readonly #keyFiles = new Map<string, Promise<Buffer>>();

  constructor(resources: Resources, scratchFile: string) {
    this.#resources = resources;
    this.scratchFile = scratchFile;
  }

  read(path: string): Promise<Buffer> {
    return readWhole(this.#resources(path), MEND);
  }

  /** Keys lie beside the `ARCH/` folders of a local repository, and one folder higher on a server. */
  readKeyFile(name: string): Promise<Buffer> {
    const reading = this.#keyFiles.get(name) ?? this.read(name).catch(() => this.read(`../${name}`));
    this.#keyFiles.set(name, reading);
    return reading;
  }

  /** Reads another format's key file, and verifies that one of `keys` signed it. */
  async readSignedKeyFile(name: string, keys: PublicKey[]): Promise<Buffer> {
    const bytes = await this.readKeyFile(name);
    verifyDetached(bytes, await this.readKeyFile(`${name}.sig`), keys, name);
    return bytes;
  }

  /** Downloads a file to `scratchFile`, checks its size, and returns its SHA-256. */
  async download(path: string, size: number): Promise<string> {
    const expected = `the ${size} bytes that the index gives`;
    const { pass, digest } = meter();
    await writeFile(this.scratchFile, pass(read(this.#resources(path), size, expected, MEND)));
    const found = digest();
    if (found.size !== size) throw new Error(`it has ${found.size} bytes, not ${expected}`);
    return found.sha256;
  }

  report(path: string, problem: string): void {
    this.problems.push({ file: this.#resources(path).label, problem });
  }

  /** Runs `work`. If it throws, records the error as a problem of `path` and returns undefined. */
  async check<T>(path: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (hasCode(error, "ENOSPC", "EDQUOT"))
        throw new UserError(`Cannot write ${this.scratchFile}. Make room there, or set TMPDIR.`);
      this.report(path, messageOf(error));
      return undefined;
    }
  }

  /**
   * Like `check`, but retries. For comparing files that a server replaces one after the other, and that so
   * differ briefly while it publishes.
   */
  async checkAgreement(path: string, work: () => Promise<void>): Promise<void> {
    const attempts = AGREEMENT_PAUSES_MS.reduce(
      (earlier, pause) => earlier.catch(() => setTimeout(pause).then(work)),
      work(),
    );
    await this.check(path, () => attempts);
  }

  /**
   * Checks a package with `work`, which returns its SHA-256, then checks that its provenance and SBOM match
   * that hash.
   */
  async checkPackage(path: string, keys: PublicKey[], work: () => Promise<string>): Promise<void> {
    const sha256 = await this.check(path, work);
    if (sha256 === undefined) return;
    await this.check(path + PROVENANCE_SUFFIX, async () => {
      const [envelope, sbom] = [
        await this.read(path + PROVENANCE_SUFFIX),
        await this.read(path + SBOM_SUFFIX),
      ];
      checkAttestation({ name: basename(path), sha256 }, envelope, sbom, keys);
      this.packages++;
    });
  }
}
