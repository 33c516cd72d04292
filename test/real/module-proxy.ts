import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { execa } from "execa";

/** Serves each tarball after the first as a Go module. Upstream's own go.sum must hold for them. */
export default async function ({ tarballs: [, ...modules], folder }) {
  for (const archive of modules) {
    const [name, version] = basename(archive).split(/_|\.orig/);
    const cwd = join(folder, name);
    mkdirSync(cwd);
    await execa({ cwd })`tar -xf ${archive} --strip-components 1`;
    const [, path] = readFileSync(join(cwd, "go.mod"), "utf8").match(/^module (\S+)/m);
    const stem = join(folder, path, "@v", `v${version}`);
    mkdirSync(dirname(stem), { recursive: true });
    copyFileSync(join(cwd, "go.mod"), `${stem}.mod`);
    const { stdout: input } = await execa({ cwd })`find . -type f`;
    await execa({ cwd, input })`bsdtar --format zip -cf ${stem}.zip -s ${`,^\\.,${path}@v${version},`} -T -`;
  }
}
