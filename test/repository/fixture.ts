import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { FORMATS } from "../../src/repository/formats/backend.ts";
import { Keyring } from "../../src/repository/keyring.ts";
import { attest } from "../../src/repository/provenance/files.ts";
import { publishKeys } from "../../src/repository/public-keys.ts";
import { Publication } from "../../src/repository/publication.ts";
import { signPackage } from "../../src/repository/sign-package.ts";
import { verifyRepositories } from "../../src/repository/verify.ts";
import { unsignedPackage } from "../support/packages.ts";
import { scratch, sharedScratch } from "../support/scratch.ts";

const ORIGIN = { builder: "local", recipe: { file: "recipe.spec", sha256: "0".repeat(64) } };

/** Gives a maker of repositories in every format. They share their first keys, as an RSA key is slow to make. */
export function useTestRepositories() {
  const keys = sharedScratch();
  beforeAll(async () =>
    publishKeys(join(keys.folder, "repo"), await Keyring.open(keys.folder), [...FORMATS]),
  );
  afterAll(keys.remove);
  return () => {
    const data = scratch();
    cpSync(keys.folder, data, { recursive: true });
    return new TestRepository(data);
  };
}

export class TestRepository {
  serial = 0;

  constructor(data) {
    this.data = data;
    this.root = join(data, "repo");
    this.folder = join(this.root, "main");
  }

  async sign(fields) {
    const keyring = await Keyring.open(this.data);
    const unsigned = await unsignedPackage(join(this.data, "archives"), { arch: "x86_64", ...fields });
    const folder = join(this.folder, unsigned.meta.arch);
    const entry = await signPackage(unsigned, { key: keyring.key, folder });
    await attest(folder, entry, ORIGIN, keyring);
    return entry;
  }

  /** Publishes as a process that has just started. `packages` are entries, or the fields of new ones. */
  async publish(packages, arch = "x86_64", forced = []) {
    this.entries = [];
    for (const each of packages) this.entries.push(each.file ? each : await this.sign({ arch, ...each }));
    const keyring = await Keyring.open(this.data);
    await publishKeys(this.root, keyring, [...FORMATS]);
    const publication = await Publication.open(this.folder, arch, keyring, [...FORMATS], { forced });
    const header = { repository: "main", arch, slot: "/usr/baguette", serial: ++this.serial, commit: "" };
    return publication.publish({ ...header, packages: this.entries });
  }

  path(file) {
    return join(this.folder, file);
  }

  read(file) {
    return readFileSync(this.path(file));
  }

  /** The values of a field in `Packages`. */
  listed(field) {
    return Array.from(
      String(this.read("deb/Packages")).matchAll(new RegExp(`^${field}: (.*)`, "gm")),
      ([, value]) => value,
    );
  }

  verify(options = {}) {
    return verifyRepositories(this.folder, options);
  }
}
