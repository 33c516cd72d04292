import { briefly } from "../cause.ts";
import { RecipeFault } from "../fault.ts";

/** A package of a Cargo.lock that is not part of the project's own tree. */
export interface Crate {
  name: string;
  version: string;
  /** `registry+URL`, `sparse+URL` or `git+URL#COMMIT`. */
  source: string;
  checksum: string | undefined;
}

const NAME = /^\w[\w-]{0,99}$/;
const VERSION = /^\d+\.\d+\.\d+[\w.+-]{0,100}$/;

/** Reads every version of the format. Cargo writes these files, with one key on a line, so little of TOML is needed. */
export function parseCargoLock(text: string): Crate[] {
  const packages: Map<string, string>[] = [];
  const metadata = new Map<string, string>();
  let table: Map<string, string> | undefined;
  for (const line of text.split("\n").map((each) => each.trim())) {
    const [, heading] = /^\[+ *([\w.]+) *\]/.exec(line) ?? [];
    const [, bare, quoted, value = ""] = /^(?:(\w+)|"([^"]*)")\s*=\s*["']([^"']*)["']/.exec(line) ?? [];
    if (heading === "package" || heading === "root") {
      table = new Map();
      packages.push(table);
    } else if (heading) table = heading === "metadata" ? metadata : undefined;
    else table?.set(bare ?? quoted ?? "", value);
  }
  if (packages.length === 0) throw damaged("it lists no package");
  return packages.flatMap((fields) => {
    const [name = "", version = "", source] = ["name", "version", "source"].map((key) => fields.get(key));
    if (source === undefined) return [];
    if (!NAME.test(name) || !VERSION.test(version))
      throw damaged(`"${briefly(`${name} ${version}`)}" is not a crate's name and version`);
    // The first version of the format has the checksums in a table of their own.
    const checksum = fields.get("checksum") ?? metadata.get(`checksum ${name} ${version} (${source})`);
    return { name, version, source, checksum: /^[0-9a-f]{64}$/.test(checksum ?? "") ? checksum : undefined };
  });
}

function damaged(why: string): RecipeFault {
  return new RecipeFault(
    `Cargo.lock cannot be read, as ${why}: make a new one with cargo generate-lockfile.`,
  );
}

/** Fills in the `dl` of a registry's config.json, which is a template or else the start of every address. */
export function downloadUrlOf(dl: string, { name, version, checksum = "" }: Crate): string {
  const prefix =
    name.length < 3
      ? String(name.length)
      : name.length === 3
        ? `3/${name[0]}`
        : `${name.slice(0, 2)}/${name.slice(2, 4)}`;
  const values = {
    crate: name,
    version,
    prefix,
    lowerprefix: prefix.toLowerCase(),
    "sha256-checksum": checksum,
  };
  let url = dl;
  for (const [marker, value] of Object.entries(values)) url = url.replaceAll(`{${marker}}`, value);
  return url === dl ? `${dl.replace(/\/$/, "")}/${name}/${version}/download` : url;
}
