import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { sha256 } from "../../src/lib/system/hash.ts";

/**
 * Serves each tarball after the first as a crate. The versions that Debian has are not those of upstream's lock file,
 * so Cargo makes a new one, which goes beside the recipe.
 */
export default async function ({ tarballs: [own, ...crates], folder, recipeFolder, origin }) {
  const [project, vendor] = ["project", "project/vendor"].map((name) => join(folder, name));
  mkdirSync(vendor, { recursive: true });
  await execa`tar -xf ${own} -C ${project} --strip-components 1`;
  for (const archive of crates) {
    const known = readdirSync(vendor);
    await execa`tar -xf ${archive} -C ${vendor}`;
    const name = readdirSync(vendor).find((each) => !known.includes(each));
    const checksums = { files: {}, package: sha256(readFileSync(archive)) };
    writeFileSync(join(vendor, name, ".cargo-checksum.json"), JSON.stringify(checksums));
    copyFileSync(archive, join(folder, `${name}.crate`));
  }
  writeFileSync(join(folder, "config.json"), JSON.stringify({ dl: `${origin}/{crate}-{version}.crate` }));

  const settings = ['source.crates-io.replace-with="debian"', 'source.debian.directory="vendor"'];
  const options = settings.flatMap((setting) => ["--config", setting]);
  // The cargo that builds see, and not one of rustup's, whose lock files that one may be unable to read.
  const env = { PATH: "/usr/local/bin:/usr/bin:/bin", CARGO_HOME: join(folder, "home") };
  await execa({ cwd: project, env })`cargo generate-lockfile --offline ${options}`;
  copyFileSync(join(project, "Cargo.lock"), join(recipeFolder, "Cargo.lock"));
}
