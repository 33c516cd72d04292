import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { AvailablePackage } from "../../build/types.ts";
import { UserError } from "../../lib/system/errors.ts";
import { undefinedIfAbsent, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { IndexEntry, UnsignedPackage } from "../../package/meta.ts";
import type { SignedPackage } from "../../package/package-file.ts";
import type { Stage } from "../../package/stage.ts";
import type { AbiInfo } from "../../plan/abi-info.ts";
import type { Keyring } from "../../repository/keyring.ts";
import { attest, readAttestation } from "../../repository/provenance/files.ts";
import type { Origin } from "../../repository/provenance/origin.ts";
import { stageIn } from "../../repository/provenance/statement.ts";
import { contentHash, nextRelease, readPackage, signPackage } from "../../repository/sign-package.ts";
import type { Trusted } from "../../repository/signify.ts";
import { readAbiInfo } from "./package-abi.ts";

/** The package files of one architecture in the output of `webhooksd build`, whether or not the index names them. */
export class PackageFolder {
  readonly #path: string;
  readonly #keyring: Keyring;
  readonly #scratchFolder: string;
  /** The keys that may have signed its packages. */
  readonly #trusted: Trusted;

  /** `scratchFolder` is this run's own, for archives and files that are taken out of packages. */
  constructor(path: string, keyring: Keyring, scratchFolder: string, trusted: Trusted = keyring.publicKeys) {
    this.#trusted = trusted;
    this.#path = path;
    this.#keyring = keyring;
    this.#scratchFolder = scratchFolder;
  }

  /** Signs the package, and writes it with its provenance. */
  async add(unsigned: UnsignedPackage, origin: Origin, stage: Stage): Promise<IndexEntry> {
    const release = await this.#releaseFor(unsigned, stage);
    const entry = await signPackage(unsigned, { key: this.#keyring.key, folder: this.#path, release });
    await attest(this.#path, entry, origin, this.#keyring);
    return entry;
  }

  /** What the package's build had for its root. Only its provenance tells, so without that it counts as the host's. */
  async stageOf({ file, sha256 }: Pick<IndexEntry, "file" | "sha256">): Promise<Stage> {
    const found = await readAttestation({ path: join(this.#path, file), sha256 }, this.#keyring);
    return found ? stageIn(found.statement) : "host";
  }

  /** For a build, which cannot do without any of them. */
  async require(entries: IndexEntry[]): Promise<AvailablePackage[]> {
    const available: AvailablePackage[] = [];
    for (const { file, recipe } of entries) {
      const signed = await this.#open(file).catch(undefinedIfAbsent);
      if (!signed)
        throw new UserError(`${join(this.#path, file)} is in the index, but is gone: build ${recipe} again.`);
      available.push(this.#asAvailable(signed));
    }
    return available;
  }

  /** A package that is gone or damaged is left out, so that its recipe can be built again to replace it. */
  async intact(entries: IndexEntry[]): Promise<AvailablePackage[]> {
    return (await this.#openIntact(entries.map(({ file }) => file))).map((signed) =>
      this.#asAvailable(signed),
    );
  }

  async abiInfoOf(entries: IndexEntry[], slots: string[]): Promise<AbiInfo> {
    return readAbiInfo(
      await this.#openIntact(entries.map(({ file }) => file)),
      join(this.#scratchFolder, "unpacked"),
      slots,
    );
  }

  /** Whether a package of this name was ever written here. */
  async hasHad(name: string): Promise<boolean> {
    const packages = await this.#openIntact(await this.#filesStartingWith(`${name}-`));
    return packages.some(({ meta }) => meta.name === name);
  }

  /** A file's name never changes its bytes or its provenance: other contents, or another stage, get the next rebuild number. */
  async #releaseFor({ meta }: UnsignedPackage, stage: Stage): Promise<string> {
    const start = `${meta.name}-${meta.version}-r`;
    const taken = (await this.#filesStartingWith(start))
      .map((file) => file.slice(start.length, -".pkg".length))
      .filter((release) => /^\d+(\.\d+)?$/.test(release) && release.split(".")[0] === meta.release)
      .sort((one, other) => Number(one.split(".")[1] ?? 0) - Number(other.split(".")[1] ?? 0));
    const newest = taken.at(-1);
    if (newest === undefined) return meta.release;
    const file = `${start}${newest}.pkg`;
    const path = join(this.#path, file);
    // The newest file is reused only if the current key signed it: then the same contents give the same bytes.
    const earlier = await readPackage(path, this.#keyring.key.publicKey).catch(() => undefined);
    const isSame =
      earlier &&
      contentHash(earlier.meta) === contentHash(meta) &&
      (await this.stageOf({ file, sha256: await sha256OfFile(path) })) === stage;
    return isSame ? newest : nextRelease(meta.release, taken);
  }

  async #filesStartingWith(start: string): Promise<string[]> {
    const files = (await readdir(this.#path).catch(undefinedIfAbsent)) ?? [];
    return files.filter((file) => file.startsWith(start) && file.endsWith(".pkg"));
  }

  #asAvailable({ meta, archive }: SignedPackage): AvailablePackage {
    const path = join(this.#scratchFolder, `${meta.archiveSha256}.tar.xz`);
    return { meta, fetchArchive: () => writeFileAtomically(path, archive()).then(() => path) };
  }

  async #openIntact(files: string[]): Promise<SignedPackage[]> {
    const packages: SignedPackage[] = [];
    for (const file of files)
      await this.#open(file).then(
        (signed) => packages.push(signed),
        () => {},
      );
    return packages;
  }

  #open(file: string): Promise<SignedPackage> {
    return readPackage(join(this.#path, file), this.#trusted);
  }
}
