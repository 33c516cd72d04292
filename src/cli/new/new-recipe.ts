import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { HostFault, RecipeFault } from "../../build/fault.ts";
import { fetchSources } from "../../build/sources/fetch.ts";
import { isArchive, type SourceJob } from "../../build/sources/job.ts";
import { unpackSources } from "../../build/sources/unpack.ts";
import { recipeContextFor } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { quote } from "../../lib/spec/fields.ts";
import { partsOf, tokensIn } from "../../lib/spec/urls.ts";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { exists } from "../../lib/system/files.ts";
import { RECIPE_FILE } from "../../recipe/locate.ts";
import type { Recipe } from "../../recipe/model.ts";
import { NAME_PATTERN, NAME_RULE } from "../../recipe/names.ts";
import { readRecipe } from "../../recipe/read.ts";
import { LocalData } from "../local/data.ts";
import { mainSettings } from "../local/watch.ts";
import { type Identity, identifyStem, identifyUrl, urlTemplate } from "./identify.ts";
import { licenseOf } from "./license.ts";

export interface NewRecipe {
  file: string;
  name: string;
  version: string;
  sha256: string;
  license: string | null;
  /** What the author should look at. */
  notes: string[];
}

interface Examined {
  sha256: string;
  license: string | undefined;
  /** What the name of the archive's top folder shows. */
  identity: Identity;
}

/** Downloads a source, and writes a recipe for it into a new subfolder of `parent`. */
export async function writeNewRecipe(
  url: string,
  given: Identity,
  parent: string,
  config: Config,
): Promise<NewRecipe> {
  if (!/^(https?|ftp|git\+\w+):\/\/\S+$/i.test(url))
    throw new UserError(`${quote(url)} is no source: give the URL of a release's archive, or git+URL#tag.`);
  const guess = identifyUrl(url);
  const early = given.name ?? guess.name;
  if (early !== undefined) await placeFor(checked("name", early), parent);
  const likely = given.version ?? guess.version;
  const { sha256, license, identity } = await examine(url, likely, config);
  const name = checked("name", early ?? identity.name);
  const version = checked("version", likely ?? identity.version);
  const file = await placeFor(name, parent);
  const template = urlTemplate(url, version);
  const text = textOf({ name, version, license, sources: sourceItem(url, template), sha256, watch: "auto" });
  await mkdir(join(parent, name), { recursive: true })
    .then(() => writeFile(file, text, { flag: "wx" }))
    .catch((error) => {
      throw new UserError(`Cannot write ${file} (${messageOf(error)}).`);
    });
  const notes = [
    !license && "Its licence is not plain to see: add a license line.",
    !template.includes("%{version}") &&
      `The URL does not have the version ${version}, so watch and bump cannot follow it.`,
    (partsOf(url).userInfo !== "" || tokensIn(partsOf(url)).length > 0) &&
      "The URL's credentials are in the recipe: mind who can read it.",
  ];
  return {
    file,
    name,
    version,
    sha256,
    license: license ?? null,
    notes: notes.filter((note) => typeof note === "string"),
  };
}

function checked(key: keyof Identity, value: string | undefined): string {
  if (value === undefined)
    throw new UserError(`Neither the URL nor the archive shows a ${key}: give --${key}.`);
  if (!NAME_PATTERN.test(value))
    throw new UserError(`${quote(value)} cannot be a ${key}: give --${key}, of ${NAME_RULE}.`);
  return value;
}

async function placeFor(name: string, parent: string): Promise<string> {
  const file = join(parent, name, RECIPE_FILE);
  if (await exists(file).catch(() => false))
    throw new UserError(
      `${file} exists already: change its version with webhooksd bump, or give another --name.`,
    );
  return file;
}

/** A download is unpacked only if its name ends like an archive's, whichever format that names. */
function sourceItem(url: string, template: string): string {
  const isNamed = url.startsWith("git+") || isArchive({ kind: "download", file: partsOf(url).hostAndPath });
  const item = isNamed ? template : `${template} -> %{name}-%{version}.tar`;
  return url.includes(",") ? `"${item}"` : item;
}

function textOf(keys: Record<string, string | undefined>): string {
  return Object.entries(keys)
    .flatMap(([key, value]) => (value === undefined ? [] : `${key}: ${value}\n`))
    .join("");
}

/** Fetches and unpacks the source as a build would, which also caches it for the first build of that version. */
async function examine(url: string, version: string | undefined, config: Config): Promise<Examined> {
  const settings = mainSettings(config);
  const text = textOf({
    name: "source",
    version: checked("version", version ?? "0"),
    sources: sourceItem(url, url.replaceAll("%{", "%%{")),
  });
  const recipe: Recipe = readRecipe(Buffer.from(text), "the new recipe", recipeContextFor(settings));
  const data = new LocalData(config.dataDirectory, config.sourcesDirectory);
  const { folder, remove } = await data.claimRunFolder();
  const job: SourceJob = {
    ...{
      recipe,
      recipeFolder: folder,
      fetchFolder: join(folder, "fetched"),
      buildFolder: join(folder, "build"),
    },
    ...{ sourceCache: data.sources, rememberedHashes: {}, limits: settings.limits, sandbox: config.sandbox },
    log: (output) => process.stderr.write(output),
    // The first build gives the warnings.
    warn() {},
    signal: new AbortController().signal,
  };
  try {
    for (const each of [job.fetchFolder, job.buildFolder]) await mkdir(each);
    const { sources, hashes } = await fetchSources(job);
    const { sourceFolder } = await unpackSources(job, sources);
    const license = await licenseOf(join(job.buildFolder, sourceFolder));
    return { sha256: hashes[url] ?? "skip", license, identity: identifyStem(sourceFolder) };
  } catch (error) {
    if (error instanceof RecipeFault || error instanceof HostFault)
      throw new UserError(`No recipe was written. ${error.message}`);
    throw error;
  } finally {
    await remove();
  }
}
