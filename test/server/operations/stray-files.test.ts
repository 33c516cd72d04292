import { expect, test } from "vitest";
import { contentHash, signPackage } from "../../../src/repository/sign-package.ts";
import { reserveStrayFiles } from "../../../src/server/operations/stray-files.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { freshKey, unsignedPackage } from "../../support/packages.ts";
import { scratch } from "../../support/scratch.ts";

test("a stray file's name goes back to its contents only if today's key would write the same bytes", async () => {
  const layout = new Layout(scratch());
  const [store, key] = [openStore(layout.database), freshKey()];
  const repoArch = { repository: "main", arch: "x86_64" };
  const hashes = {};
  for (const [name, signer] of Object.entries({ same: key, rotated: freshKey() })) {
    const unsigned = await unsignedPackage(layout.archives, { name, arch: repoArch.arch });
    await signPackage(unsigned, { key: signer, folder: layout.repoArch(repoArch) });
    hashes[name] = contentHash(unsigned.meta);
  }
  await reserveStrayFiles(store, layout, [{ name: "main", architectures: [repoArch.arch] }], key.publicKey);
  expect(store.publications.file(repoArch, hashes.same)).toEqual({ release: "0", entry: null });
  expect(store.publications.file(repoArch, hashes.rotated)).toBeUndefined();
  expect(store.publications.releasesTaken(repoArch, "rotated-1.0-r0.pkg")).toEqual(["0"]);
  store.close();
});
