import { createHash } from "node:crypto";
import { mkdtemp } from "node:fs/promises";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { DEFAULT_REGISTRIES } from "../../config/registries.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { removeUntrusted, walkUntrusted } from "../../lib/system/untrusted.ts";
import { count } from "../../lib/system/words.ts";
import type { LockedDependency } from "../../repository/provenance/materials.ts";
import { ArchiveRefused, unpackArchive } from "../../sandbox/unpack.ts";
import { briefly } from "../cause.ts";
import { RecipeFault } from "../fault.ts";
import { goTargetVariables } from "./cross.ts";
import { downloadLocked } from "./download.ts";
import { readText, toolPath, writeToolFile } from "./files.ts";
import {
  type Module,
  parseGoMod,
  parseGoSum,
  parseVendoredModules,
  proxyPathOf,
  replaced,
  type Sum,
} from "./go-files.ts";
import type { Language, LockJob, Provided } from "./types.ts";

/** From this version of the language on, go.mod lists every module that the packages and their tests import. */
const LISTS_ALL_MODULES = 17;
/** From this one on, Go uses a vendor folder without being told. */
const FINDS_VENDOR = 14;
const PROXY_FOLDER = "modules";

type Wanted = Sum & { isOptional: boolean };

export const goLanguage: Language = {
  tool: "go",
  manifests: ["go.mod", "go.work"],
  isLockShared: false,
  lockFile: "go.sum",
  call: /(\bgo|\$[({]?GO(CMD|_EXECUTABLE)?[)}]?)["']?[\s,]+["']?(-C \S+ )?(build|install|test|run|generate|mod|vet)\b/,
  compiler: ["go", "go env GOVERSION | sed 's/^go/go /'"],
  // -C must be the first flag.
  testWrapper: `if [ "$1" = test ] && [ "\${2-}" != -C ]; then shift; set -- test -v "$@"; fi`,
  targetVariables: goTargetVariables,
  async provide(job, folders) {
    const vendored: Module[] = [];
    const wanted = new Map<string, Wanted>();
    const variables: Provided["variables"] = {};
    for (const folder of folders) {
      const listing = await readText(job.buildFolder, posix.join(folder, "vendor/modules.txt"));
      if (listing === undefined) {
        for (const sum of await wantedBy(job, folder)) {
          const key = proxyPathOf(sum, sum.kind);
          if (wanted.get(key)?.isOptional !== false) wanted.set(key, sum);
        }
        continue;
      }
      job.context.say(`The modules are vendored, in ${posix.join(folder, "vendor")}.`);
      vendored.push(...parseVendoredModules(listing));
      const { language } = parseGoMod((await readText(job.buildFolder, posix.join(folder, "go.mod"))) ?? "");
      if (language < FINDS_VENDOR && folders.length === 1) variables.GOFLAGS = "-mod=vendor";
    }
    const downloaded = wanted.size > 0 ? await downloadModules(job, [...wanted.values()]) : undefined;
    const all = [...vendored.map(describe), ...(downloaded?.dependencies ?? [])];
    return {
      dependencies: [...new Map(all.map((each) => [`${each.name} ${each.version}`, each])).values()],
      variables: { GOPROXY: "off", ...variables, ...downloaded?.variables },
    };
  },
};

function describe({ path, version }: Module): LockedDependency {
  return { type: "golang", name: path, version };
}

/** The lines of go.sum that the module in `folder`, or the workspace there, may need. */
async function wantedBy({ buildFolder, environment }: LockJob, folder: string): Promise<Wanted[]> {
  const read = async (...path: string[]): Promise<string> =>
    (await readText(buildFolder, posix.join(folder, ...path))) ?? "";
  const work = parseGoMod(environment.GOWORK === "off" ? "" : await read("go.work"));
  const members = work.uses.length > 0 ? work.uses : ["."];
  const modules = await Promise.all(members.map(async (member) => parseGoMod(await read(member, "go.mod"))));
  const texts = await Promise.all([read("go.work.sum"), ...members.map((member) => read(member, "go.sum"))]);
  const sums = texts.flatMap(parseGoSum);
  const replaces = [work, ...modules].flatMap((file) => file.replaces);
  const required = modules
    .flatMap(({ requires }) => requires.map((module) => replaced(module, replaces)))
    .filter(({ version }) => version !== "");
  const [first] = required;
  // The members of a workspace may require each other.
  if (first && sums.length === 0 && work.uses.length === 0)
    throw new RecipeFault(
      `go.mod requires ${briefly(first.path)}, but there is no go.sum with its hash: put one, made by go mod tidy, beside the recipe.`,
    );
  const names = new Set(required.map(({ path, version }) => `${path} ${version}`));
  const listsAll = work.uses.length === 0 && modules.every(({ language }) => language >= LISTS_ALL_MODULES);
  return sums
    .map((sum) => ({ ...sum, isOptional: !names.has(`${sum.path} ${sum.version}`) }))
    .filter(({ kind, isOptional }) => kind === "mod" || !isOptional || !listsAll);
}

/** Makes a folder that serves as a module proxy. Go checks what it takes from there against go.sum once more. */
async function downloadModules(job: LockJob, sums: Wanted[]): Promise<Provided> {
  const address = job.settings.registries?.go ?? DEFAULT_REGISTRIES.go;
  const proxy = toolPath(job, PROXY_FOLDER);
  const files = sums.map((sum) => {
    const file = proxyPathOf(sum, sum.kind);
    const label = `${sum.path} ${sum.version}${sum.kind === "mod" ? "/go.mod" : ""}`;
    return {
      ...{ sum, label, hash: sum.hash, isOptional: sum.isOptional },
      hashOf: (path: string) =>
        sum.kind === "mod" ? hashOfFiles([["go.mod", path]]) : hashOfZip(job, label, path),
      url: async () => `${address}/${file}`,
      path: join(proxy.onHost, file),
    };
  });
  const present = await downloadLocked(job, { address, key: "go-proxy", lockFile: "go.sum" }, files);
  // go.sum has no hash for a version's .info, so the proxy's own is not taken.
  for (const { sum } of present)
    await writeToolFile(
      job,
      posix.join(PROXY_FOLDER, proxyPathOf(sum, "info")),
      JSON.stringify({ Version: sum.version }),
    );
  const modules = present.map(({ sum }) => sum).filter(({ kind }) => kind === "zip");
  job.context.say(`Verified ${count(modules.length, "module")} against go.sum.`);
  return {
    dependencies: modules.map((sum) => ({
      ...describe(sum),
      origin: {
        registry: address,
        hash: Buffer.from(sum.hash.slice("h1:".length), "base64").toString("hex"),
      },
    })),
    variables: {
      GOPROXY: `${pathToFileURL(proxy.inSandbox)},${job.environment.GOPROXY || "off"}`,
      GOMODCACHE: posix.join(job.context.project.cacheFolder, "go-modules"),
      GONOPROXY: "none",
      GOSUMDB: "off",
    },
  };
}

/** Go's `h1:` hash, which is that of a list of the files' names and hashes. */
async function hashOfFiles(files: [name: string, path: string][]): Promise<string> {
  const hash = createHash("sha256");
  for (const [name, path] of files.sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b))))
    hash.update(`${await sha256OfFile(path)}  ${name}\n`);
  return `h1:${hash.digest("base64")}`;
}

async function hashOfZip(job: LockJob, label: string, archive: string): Promise<string> {
  const { fetchFolder, sandbox: kind, limits, signal } = job;
  const destination = await mkdtemp(join(fetchFolder, ".module-"));
  try {
    await unpackArchive({ archive, destination, kind, maxBytes: limits.treeBytes, keepModes: false, signal });
    const files: [string, string][] = [];
    for await (const { path, stats } of walkUntrusted(destination))
      if (stats.isFile()) files.push([path, join(destination, path)]);
    return await hashOfFiles(files);
  } catch (error) {
    if (!(error instanceof ArchiveRefused)) throw error;
    throw new RecipeFault(`The download of ${label} ${error.problem}: check go-proxy in the configuration.`);
  } finally {
    await removeUntrusted(destination);
  }
}
