import { mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { exists, writeFileAtomically } from "../system/files.ts";
import { git } from "./git.ts";
import { GitObjects } from "./objects.ts";
import type { Remote } from "./remote.ts";

const FETCH_SETTINGS = {
  "core.fsync": "committed",
  "gc.autoDetach": "false",
  "http.lowSpeedLimit": "1",
  "http.lowSpeedTime": "60",
};

/** A recipe's `.gitattributes` must not make what is built differ from the tree that names it. */
const ATTRIBUTES = "* -export-ignore -export-subst -text -ident -filter -working-tree-encoding\n";

/** A bare copy of a recipe repository. Only one fetch may run on it at a time. */
export class Mirror extends GitObjects {
  readonly #folder: string;
  readonly #remote: Remote;

  constructor(folder: string, remote: Remote) {
    super(folder);
    this.#folder = folder;
    this.#remote = remote;
  }

  /** Returns the commit that the remote's `ref` is at. */
  async fetch(ref: string, signal?: AbortSignal): Promise<string> {
    const options = { settings: { ...FETCH_SETTINGS, ...this.#remote.settings }, signal };
    const attributes = join(this.#folder, "info", "attributes");
    if (!(await exists(attributes))) {
      const listing = await git(this.#folder, ["ls-remote", "--", this.#remote.url, ref], options);
      if (listing.length === 0) throw new Error(`it has no ${ref}`);
      await this.#create(listing.indexOf("\t") === 64 ? "sha256" : "sha1");
      await writeFileAtomically(attributes, ATTRIBUTES);
    }
    // A fetch that was killed leaves its lock behind.
    await rm(join(this.#folder, `${ref}.lock`), { force: true });
    const flags = ["--quiet", "--no-tags", "--no-write-fetch-head"];
    await git(this.#folder, ["fetch", ...flags, "--", this.#remote.url, `+${ref}:${ref}`], options);
    return (await git(this.#folder, ["rev-parse", "--verify", `${ref}^{commit}`])).toString().trim();
  }

  async #create(objectFormat: string): Promise<void> {
    await rm(this.#folder, { recursive: true, force: true });
    await mkdir(dirname(this.#folder), { recursive: true });
    await git(this.#folder, ["init", "--quiet", "--bare", "--template=", `--object-format=${objectFormat}`]);
  }
}
