import { readdir, rm, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { exists, readFileIfPresent, undefinedIfAbsent } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { gzip } from "../../package/conversion.ts";
import { APT_ORIGIN, aptSuite } from "../../package/deb/apt.ts";
import { debArchitecture, paragraphOf } from "../../package/deb/control.ts";
import { debConverter } from "../../package/deb/converter.ts";
import type { Audit } from "../audit.ts";
import type { RepositoryIndex } from "../index-files.ts";
import { readUnlessDamaged } from "../kept-file.ts";
import type { PublicKey } from "../signify.ts";
import { writeIfChanged } from "../write-if-changed.ts";
import type { Backend } from "./backend.ts";
import { Conversions, paragraphsIn } from "./conversions.ts";
import {
  FRAGMENT_PREFIX,
  fragmentOf,
  fragmentsIn,
  hashOf,
  readFragment,
  writeFragment,
} from "./deb-fragments.ts";
import { RecordFile } from "./json-lines.ts";
import { type AptKeys, aptKeys, firstKeyIn, verifyClearSigned } from "./openpgp.ts";

const KEY_FILE = "key.asc";
const BY_HASH = "by-hash/SHA256";
/** Has a record if the repository was first published without a priority. */
const PRIORITY_FILE = ".priority";
/** The admin makes this file to give a repository of the first release its priority. */
const SWITCH_FILE = "switch-priority";
const LISTS = ["Packages", "Packages.gz"] as const;
/** How long a superseded list stays in `by-hash/`, for clients that have just read the old `InRelease`. */
const LIST_LIFE_MS = 3_600_000;

export const debBackend: Backend = {
  keyFile: KEY_FILE,
  firstKeyIn,
  architecture: debArchitecture,

  publicKeys: async (keyring) => ({ [KEY_FILE]: (await aptKeys(keyring)).armored }),

  async open(repository, arch, keyring, options) {
    const folder = join(repository, "deb");
    const keys = await aptKeys(keyring);
    const places = {
      from: join(repository, arch),
      to: folder,
      conversionLog: `.ledger-${debArchitecture(arch)}`,
    };
    const conversions = await Conversions.open({
      format: "deb",
      converter: debConverter,
      keyring,
      ...options,
      arch,
      ...places,
    });
    const priority = await RecordFile.open(join(folder, PRIORITY_FILE), options.copies);
    let fragment: Buffer | undefined;
    const mendShared = async () => fragment && writeFragment(folder, debArchitecture(arch), fragment);
    const publish = async (index: RepositoryIndex, date: Date) => {
      const { text, omissions } = await conversions.update(index);
      fragment = await fragmentOf(text);
      await mendShared();
      await writeRelease(folder, index.repository, date, keys, priority);
      return omissions;
    };
    return { publish, conversions, mendShared };
  },

  datedFile: () => "deb/InRelease",

  withdraw: (repository, arch) =>
    rm(join(repository, "deb", FRAGMENT_PREFIX + debArchitecture(arch)), { force: true }),

  async packageFiles(repository) {
    const folder = join(repository, "deb");
    // After a crash, the fragments may be newer than `Packages`, and that newer than `InRelease`, so all
    // three are read.
    const [signed] = listsIn(String(await readFileIfPresent(join(folder, "InRelease"))));
    const lists = [
      "Packages",
      ...(await fragmentsIn(folder)),
      ...(signed ? [`${BY_HASH}/${signed.hash}`] : []),
    ];
    const texts = await Promise.all(lists.map((list) => readFileIfPresent(join(folder, list))));
    return texts.flatMap(paragraphsIn).map(({ Filename = "" }) => join(folder, Filename));
  },

  async verify(audit, remotes) {
    const keys = remotes.flatMap((remote) => remote.keys);
    const lists = await audit.check("deb/InRelease", async () => {
      const found = await signedLists(audit, keys);
      if (found.length === 0) throw new Error("it names no list of packages");
      return found;
    });
    if (!lists) return;
    await audit.checkAgreement("deb/Packages", () => checkUnsignedCopies(audit, keys));
    const wanted = new Set(remotes.map(({ index }) => debArchitecture(index.arch)));
    for (const { name, hash } of lists) {
      const path = `deb/${BY_HASH}/${hash}`;
      const text = await audit.check(path, () => readHashed(audit, path, hash));
      for (const { Architecture = "", Filename, Size, SHA256 } of name === "Packages"
        ? paragraphsIn(text)
        : []) {
        if (!wanted.has(Architecture)) continue;
        await audit.checkPackage(`deb/${Filename}`, keys, async () => {
          const found = await audit.download(`deb/${Filename}`, Number(Size));
          if (found !== SHA256) throw new Error("it does not have the hash that the index gives");
          return found;
        });
      }
    }
  },
};

/**
 * Writes the package lists and `InRelease`. The lists are stored under their hashes first, so a client never
 * gets lists that do not match its `InRelease`.
 */
async function writeRelease(
  folder: string,
  repository: string,
  date: Date,
  keys: AptKeys,
  priority: RecordFile,
): Promise<void> {
  const fragments = await fragmentsIn(folder);
  const packages = Buffer.concat(
    await Promise.all(fragments.map((fragment) => readFragment(join(folder, fragment)))),
  );
  const contents = { Packages: packages, "Packages.gz": await gzip(packages) };
  const lines: string[] = [];
  for (const name of LISTS) {
    const hash = await hashOf(contents[name]);
    await writeIfChanged(join(folder, BY_HASH, hash), contents[name]);
    await writeIfChanged(join(folder, name), contents[name]);
    lines.push(` ${hash} ${contents[name].length} ${name}`);
  }
  const path = join(folder, "InRelease");
  const before = String((await readUnlessDamaged(path)) ?? "");
  // These fields give the repository the priority 100, so its packages upgrade only each other, not Debian's. They are
  // not added to a repository that was published without them: apt refuses every update after such a change.
  const yields = (await lacksPriority(folder, before, priority)) ? "" : "yes";
  const body = `${paragraphOf({
    // There is no Valid-Until: past it `apt-get update` fails, even if the server is merely off and a mirror serves.
    Date: date.toUTCString().replace("GMT", "UTC"),
    Origin: APT_ORIGIN,
    Label: repository,
    Suite: aptSuite(repository),
    NotAutomatic: yields,
    ButAutomaticUpgrades: yields,
    Architectures: fragments.map((fragment) => fragment.slice(FRAGMENT_PREFIX.length)).join(" "),
    "Acquire-By-Hash": "yes",
    "Signing-Keys": keys.fingerprints.join(" "),
  })}SHA256:\n${lines.join("\n")}`;
  // The same text and date give the same signature, so this also finds a damaged one.
  const signed = await keys.clearSign(body, date);
  if (signed === before) return;
  // Touch the lists that are being superseded, so that their LIST_LIFE_MS counts from now.
  for (const { hash } of listsIn(before)) await touch(join(folder, BY_HASH, hash));
  await writeIfChanged(path, signed);
  await removeOldLists(join(folder, BY_HASH), listsIn(body));
}

/** Once a `release` has shown it, that goes on record, so that it is still known when `InRelease` is damaged. */
async function lacksPriority(folder: string, release: string, priority: RecordFile): Promise<boolean> {
  await priority.mend();
  if (await exists(join(folder, SWITCH_FILE))) {
    await priority.append([{ hasPriority: true }]);
    await rm(join(folder, SWITCH_FILE));
  }
  let recorded: boolean | undefined;
  for await (const { hasPriority } of priority.records(z.object({ hasPriority: z.boolean() })))
    recorded = hasPriority;
  if (recorded !== undefined) return !recorded;
  const lacks = /^(Label|Suite): .*\r?\nArchitectures: /m.test(release);
  if (lacks) await priority.append([{ hasPriority: false }]);
  return lacks;
}

async function touch(path: string): Promise<void> {
  await utimes(path, new Date(), new Date()).catch(undefinedIfAbsent);
}

async function removeOldLists(folder: string, current: { hash: string }[]): Promise<void> {
  for (const file of await readdir(folder)) {
    if (current.some(({ hash }) => hash === file)) continue;
    const path = join(folder, file);
    if (Date.now() - (await stat(path)).mtimeMs > LIST_LIFE_MS) await rm(path);
  }
}

function listsIn(release: string): { name: string; hash: string }[] {
  return Array.from(release.matchAll(/^ ([0-9a-f]{64}) \d+ (\S+)/gm), ([, hash = "", name = ""]) => ({
    name,
    hash,
  }));
}

async function signedLists(audit: Audit, keys: PublicKey[]): Promise<{ name: string; hash: string }[]> {
  const armored = String(await audit.readSignedKeyFile(KEY_FILE, keys));
  return listsIn(await verifyClearSigned(String(await audit.read("deb/InRelease")), armored));
}

async function checkUnsignedCopies(audit: Audit, keys: PublicKey[]): Promise<void> {
  for (const { name, hash } of await signedLists(audit, keys)) await readHashed(audit, `deb/${name}`, hash);
}

async function readHashed(audit: Audit, path: string, hash: string): Promise<Buffer> {
  const bytes = await audit.read(path);
  if (sha256(bytes) !== hash) throw new Error(`${path} does not have the hash that InRelease gives`);
  return bytes;
}
