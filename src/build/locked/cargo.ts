import { readFile } from "node:fs/promises";
import { join, posix } from "node:path";
import { z } from "zod";
import { DEFAULT_REGISTRIES } from "../../config/registries.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { parseJson } from "../../lib/system/json.ts";
import { quote } from "../../lib/system/shell-words.ts";
import { count } from "../../lib/system/words.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import type { LockedDependency } from "../../repository/provenance/materials.ts";
import { briefly } from "../cause.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { DownloadRefused } from "../sources/download.ts";
import { type Crate, downloadUrlOf, parseCargoLock } from "./cargo-lock.ts";
import { rustTargetVariables } from "./cross.ts";
import { downloadFile, downloadLocked } from "./download.ts";
import { readText, runScript, toolPath, writeToolFile } from "./files.ts";
import type { Language, LockJob, Provided } from "./types.ts";

/** How lock files name crates.io, whichever mirror served them. */
const CRATES_IO = [
  "registry+https://github.com/rust-lang/crates.io-index",
  "sparse+https://index.crates.io/",
];

export const cargoLanguage: Language = {
  tool: "cargo",
  manifests: ["Cargo.toml"],
  isLockShared: true,
  lockFile: "Cargo.lock",
  call: /\bcargo\b(?![./-])|\$[({]?CARGO\b|\bmaturin\b|\bsetuptools[-_]rust\b/,
  compiler: ["rustc", "rustc --version"],
  // Cargo names each test program on stderr, and only one stream keeps the order.
  testWrapper: `case " $* " in
  *" --message-format"* | *" --no-run "* | *" --list "*) ;;
  " test "* | " "[-+]*" test "*) exec 2>&1 ;;
esac`,
  targetVariables: rustTargetVariables,
  async provide(job, folders) {
    const [vendored, wanted] = [new Map<string, Crate>(), new Map<string, Crate>()];
    let unconfigured: string | undefined;
    for (const folder of folders) {
      const crates = await cratesOf(job, folder);
      const vendor = crates.length > 0 ? await findVendorFolder(job, folder, crates) : undefined;
      if (vendor) job.context.say(`The crates are vendored, in ${vendor.path}.`);
      if (vendor?.isConfigured === false) unconfigured = vendor.path;
      for (const crate of crates) (vendor ? vendored : wanted).set(`${crate.name} ${crate.version}`, crate);
    }
    const { buildFolder } = job.context.project;
    const { dependencies, variables } =
      wanted.size > 0
        ? await downloadCrates(job, [...wanted.values()])
        : {
            dependencies: [],
            variables: unconfigured ? await replaceCratesIo(job, posix.join(buildFolder, unconfigured)) : {},
          };
    const inTree = [...vendored].filter(([key]) => !wanted.has(key));
    return {
      dependencies: [...dependencies, ...inTree.map(([, crate]) => describe(crate))],
      variables: { CARGO_NET_OFFLINE: "true", ...variables },
    };
  },
};

async function cratesOf({ buildFolder }: LockJob, folder: string): Promise<Crate[]> {
  const lock = await readText(buildFolder, posix.join(folder, "Cargo.lock"));
  return lock === undefined ? [] : parseCargoLock(lock);
}

function describe({ name, version }: Crate): LockedDependency {
  return { type: "cargo", name, version };
}

/** A folder that `cargo vendor` made: one that the project's configuration names, or else `vendor`. */
async function findVendorFolder(
  { buildFolder }: LockJob,
  folder: string,
  crates: Crate[],
): Promise<{ path: string; isConfigured: boolean } | undefined> {
  const places = [...new Set([folder, posix.dirname(folder), "."])];
  for (const place of places) {
    for (const name of ["config", "config.toml"]) {
      const config = (await readText(buildFolder, posix.join(place, ".cargo", name))) ?? "";
      const [, directory] = /^[ \t]*directory\s*=\s*["'](.*?)["']/m.exec(config) ?? [];
      if (directory && /^[ \t]*replace-with\s*=/m.test(config))
        return { path: posix.join(place, directory), isConfigured: true };
    }
  }
  for (const path of places.map((place) => posix.join(place, "vendor"))) {
    const has = async (name: string): Promise<boolean> =>
      (await readText(buildFolder, posix.join(path, name, ".cargo-checksum.json"))) !== undefined;
    let isWhole = true;
    for (const { name, version } of crates)
      isWhole &&= (await has(name)) || (await has(`${name}-${version}`));
    if (isWhole) return { path, isConfigured: false };
  }
  return undefined;
}

function checksumOf({ name, version, source, checksum }: Crate): string {
  const subject = `Cargo.lock takes ${name} ${version} from ${briefly(String(new SourceUrl(source.replace(/^\w+\+/, ""))))}`;
  const mend =
    "add it to sources, with a patch that makes it a path dependency, or add an archive of what cargo vendor makes";
  if (source.startsWith("git+"))
    throw new RecipeFault(`${subject}, but git dependencies are not fetched: ${mend}.`);
  if (!CRATES_IO.includes(source))
    throw new RecipeFault(`${subject}, but only the crates of crates.io are downloaded: ${mend}.`);
  if (checksum) return checksum;
  throw new RecipeFault(
    `Cargo.lock has no checksum for ${name} ${version}: put a new one, made by cargo generate-lockfile, beside the recipe.`,
  );
}

async function downloadCrates(job: LockJob, crates: Crate[]): Promise<Provided> {
  const address = job.settings.registries?.cargo ?? DEFAULT_REGISTRIES.cargo;
  let template: Promise<string> | undefined;
  const files = crates.map((crate) => {
    const { onHost, inSandbox } = toolPath(job, `crates/${crate.name}-${crate.version}.tar.gz`);
    const url = async (): Promise<string> => {
      template ??= downloadTemplateOf(job, address);
      return downloadUrlOf(await template, crate);
    };
    const label = `${crate.name} ${crate.version}`;
    return { crate, label, hash: checksumOf(crate), hashOf: sha256OfFile, url, path: onHost, inSandbox };
  });
  await downloadLocked(job, { address, key: "cargo-registry", lockFile: "Cargo.lock" }, files);

  const directory = posix.join(job.context.project.cacheFolder, "crates");
  const unpack = files.flatMap(({ crate, hash, inSandbox }) => {
    const folder = quote(posix.join(directory, `${crate.name}-${crate.version}`));
    return [
      `mkdir -p ${folder}; tar -xzf ${quote(inSandbox)} -C ${folder} --strip-components 1`,
      `echo ${quote(JSON.stringify({ files: {}, package: hash }))} >${folder}/.cargo-checksum.json`,
    ];
  });
  await runScript(job, "unpack the crates", unpack);
  job.context.say(`Verified ${count(files.length, "crate")} against Cargo.lock.`);
  return {
    dependencies: files.map(({ crate, hash }) => ({
      ...describe(crate),
      origin: { registry: address, hash },
    })),
    variables: await replaceCratesIo(job, directory),
  };
}

/** A sparse index says in its config.json where its crates are. Nothing else of the index is needed. */
async function downloadTemplateOf(job: LockJob, address: string): Promise<string> {
  const path = join(job.fetchFolder, ".cargo-registry.json");
  const fault = (why: string): HostFault =>
    new HostFault(
      `${address} is not a sparse index of crates, as ${why}: correct cargo-registry in the configuration.`,
    );
  await downloadFile(job, `${address}/config.json`, path).catch((error) => {
    throw error instanceof DownloadRefused ? fault(`for config.json ${error.why}`) : error;
  });
  const config = z
    .object({ dl: z.string().regex(/^https?:\/\//) })
    .safeParse(parseJson(await readFile(path, "utf8")));
  if (!config.success) throw fault("its config.json has no address for downloads");
  return config.data.dl;
}

/** Makes a home for Cargo whose configuration has `directory` stand for crates.io. */
async function replaceCratesIo(job: LockJob, directory: string): Promise<Provided["variables"]> {
  const home = posix.join(job.context.project.cacheFolder, "cargo");
  const config = await writeToolFile(
    job,
    "cargo-config.toml",
    `[source.crates-io]\nreplace-with = "locked"\n[source.locked]\ndirectory = ${JSON.stringify(directory)}\n`,
  );
  await runScript(job, "configure Cargo", [
    `mkdir ${quote(home)}`,
    `cp ${quote(config)} ${quote(home)}/config.toml`,
  ]);
  return { CARGO_HOME: home };
}
