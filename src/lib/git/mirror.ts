import { mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import pLimit from "p-limit";
import { hasCode, messageOf } from "../system/errors.ts";
import { exists, readFileIfPresent, writeFileAtomically } from "../system/files.ts";
import { type GitOptions, git, identityOf } from "./git.ts";
import { Merges } from "./merges.ts";
import { GitObjects } from "./objects.ts";
import type { Remote } from "./remote.ts";

const SETTINGS = {
  "core.fsync": "committed",
  "gc.autoDetach": "false",
  "http.lowSpeedLimit": "1",
  "http.lowSpeedTime": "60",
};

/** `git gc --auto` costs two more processes, so only one fetch in this many runs it. */
const FETCHES_PER_CLEAN_UP = 20;

/**
 * Overrides the repository's `.gitattributes`, so that `git archive` exports exactly the tree whose hash
 * identifies the build.
 */
const ATTRIBUTES = "* -export-ignore -export-subst -text -ident -filter -working-tree-encoding\n";

/** The email address on the server's own commits, which also distinguishes them from a person's. */
export const OWN_EMAIL = "webhooksd@localhost";
const OWN_IDENTITY = identityOf({ NAME: "webhooksd", EMAIL: OWN_EMAIL });

/** The remote answered, and has no such ref. */
export class MissingRef extends Error {
  constructor(ref: string) {
    super(`it has no ${ref}`);
  }
}

export interface NewCommit {
  parent: string;
  /** The tree to start from, if it is not the parent's. */
  tree?: string;
  /** By path, the new content of files that the parent has. Null removes the file. */
  changes?: ReadonlyMap<string, Uint8Array | null> | undefined;
  message: string;
  /** A ref to point at the commit, so that `git gc` does not delete it. */
  ref: string;
}

/** A bare copy of a recipe repository. Operations that write to it run one at a time. */
export class Mirror extends GitObjects {
  readonly merges: Merges;
  readonly #folder: string;
  readonly #remote: Remote;
  readonly #serially = pLimit(1);
  #fetches = 0;

  constructor(folder: string, remote: Remote) {
    super(folder);
    this.#folder = folder;
    this.#remote = remote;
    this.merges = new Merges(folder);
  }

  /** Returns the commit that the remote's `ref` is at. Throws MissingRef. */
  fetch(ref: string, signal?: AbortSignal): Promise<string> {
    return this.#serially(async () => {
      await this.#createIfAbsent(ref, signal);
      await this.#unlock(ref);
      const flags = ["--quiet", "--no-tags", "--no-write-fetch-head"];
      if (this.#fetches++ % FETCHES_PER_CLEAN_UP !== 0) flags.push("--no-auto-gc");
      await this.#runAgainstRemote(
        ["fetch", ...flags, "--", this.#remote.url, `+${ref}:${ref}`],
        signal,
      ).catch((error) => {
        throw messageOf(error).includes("couldn't find remote ref") ? new MissingRef(ref) : error;
      });
      const commit = await this.reader.read(`${ref}^{commit}`, 0);
      if (!commit) throw new Error(`its ${ref} is not a commit`);
      return commit.id;
    });
  }

  /** Like `fetch`, but undefined if the remote has no such ref. */
  fetchIfPresent(ref: string, signal: AbortSignal): Promise<string | undefined> {
    return this.fetch(ref, signal).catch((error) => {
      if (error instanceof MissingRef) return undefined;
      throw error;
    });
  }

  /**
   * Reads every object that a ref reaches. If one is damaged or missing, the next fetch makes the mirror anew, and this
   * returns what git found.
   */
  async discardIfDamaged(signal: AbortSignal): Promise<string | undefined> {
    if (!(await this.#findDamage(signal))) return undefined;
    // The first look ran beside the writers, and may have met `git gc` at work.
    return this.#serially(async () => {
      const damage = await this.#findDamage(signal);
      if (damage) await rm(this.#attributesFile, { force: true });
      return damage;
    });
  }

  /** Moves the remote's `ref` to `commit`, but only if it is still at `expected`, or still absent. */
  async push(commit: string, ref: string, expected: string | undefined, signal: AbortSignal): Promise<void> {
    const lease = `--force-with-lease=${ref}:${expected ?? ""}`;
    await this.#runAgainstRemote(
      ["push", "--quiet", "--no-signed", lease, "--", this.#remote.url, `${commit}:${ref}`],
      signal,
    );
  }

  commit({ parent, tree = `${parent}^{tree}`, changes, message, ref }: NewCommit): Promise<string> {
    return this.#serially(async () => {
      for (const [path, content] of changes ?? [])
        tree =
          (await this.#treeWith(tree, path.split("/"), content)) ??
          (await this.#text(["mktree"], { input: "" }));
      const commit = await this.#text(["commit-tree", "--no-gpg-sign", "-p", parent, tree], {
        input: message,
        environment: OWN_IDENTITY,
      });
      await this.#setRef(ref, commit);
      return commit;
    });
  }

  /** Points a ref of the mirror's own at a commit. */
  remember(ref: string, commit: string): Promise<void> {
    return this.#serially(() => this.#setRef(ref, commit));
  }

  /** The commit that the mirror has for a ref. The remote is not asked. */
  async recall(ref: string): Promise<string | undefined> {
    return (await this.reader.read(`${ref}^{commit}`, 0))?.id;
  }

  /** The newest commit that the server made, among those that `head` has and `base` lacks. */
  async ownCommitIn(base: string, head: string): Promise<string | undefined> {
    const filter = ["--max-count=1", "--fixed-strings", `--committer=<${OWN_EMAIL}>`];
    return (await this.#text(["rev-list", ...filter, `${base}..${head}`])) || undefined;
  }

  /** Deletes a ref, so that `git gc` can remove the objects that only it reached. */
  forget(ref: string): Promise<void> {
    return this.#serially(async () => {
      await this.#unlock(ref);
      await this.#unlock("packed-refs");
      await this.#text(["update-ref", "-d", ref]);
    });
  }

  /** Null if nothing is left of the tree, since git keeps no empty folder. */
  async #treeWith(
    tree: string,
    [name = "", ...below]: string[],
    content: Uint8Array | null,
  ): Promise<string | null> {
    // Latin-1 round-trips any bytes, so file names that are not UTF-8 survive unchanged.
    const entries = (await git(this.#folder, ["ls-tree", "-z", tree])).toString("latin1").split("\0");
    const at = entries.findIndex(
      (entry) => entry.slice(entry.indexOf("\t") + 1) === Buffer.from(name).toString("latin1"),
    );
    const entry = entries[at];
    const oldId = entry?.split(/[ \t]/)[2];
    if (!entry || !oldId) throw new Error(`The tree ${tree} has no ${name}.`);
    const newId =
      below.length > 0
        ? await this.#treeWith(oldId, below, content)
        : content && (await this.#text(["hash-object", "-w", "--stdin"], { input: content }));
    const listing = entries.toSpliced(at, 1, ...(newId ? [entry.replace(oldId, newId)] : [])).join("\0");
    return listing === "" ? null : this.#text(["mktree", "-z"], { input: Buffer.from(listing, "latin1") });
  }

  async #setRef(ref: string, commit: string): Promise<void> {
    await this.#unlock(ref);
    await this.#text(["update-ref", ref, commit]);
  }

  /** It is written last, and so also says that the mirror is whole. */
  get #attributesFile(): string {
    return join(this.#folder, "info", "attributes");
  }

  async #findDamage(signal: AbortSignal): Promise<string | undefined> {
    try {
      const attributes = await readFileIfPresent(this.#attributesFile);
      if (!attributes) return undefined;
      if (String(attributes) !== ATTRIBUTES) return "info/attributes has changed";
      // `git fsck` would also object to old commits that are merely ill-formed, which no new fetch mends.
      await git(this.#folder, ["rev-list", "--verify-objects", "--all", "--quiet"], { signal });
      return undefined;
    } catch (error) {
      if (hasCode(error, "EIO") || /\b(fatal|error): /.test(messageOf(error))) return messageOf(error);
      throw error;
    }
  }

  async #createIfAbsent(ref: string, signal: AbortSignal | undefined): Promise<void> {
    if (await exists(this.#attributesFile)) return;
    const listing = await this.#runAgainstRemote(["ls-remote", "--", this.#remote.url, ref], signal);
    if (listing.length === 0) throw new MissingRef(ref);
    const objectFormat = listing.indexOf("\t") === 64 ? "sha256" : "sha1";
    this.reader.close();
    await rm(this.#folder, { recursive: true, force: true });
    await mkdir(dirname(this.#folder), { recursive: true });
    await git(this.#folder, ["init", "--quiet", "--bare", "--template=", `--object-format=${objectFormat}`]);
    await writeFileAtomically(this.#attributesFile, ATTRIBUTES);
  }

  /** Removes the lock file that a killed git process may have left on a ref. */
  #unlock(ref: string): Promise<void> {
    return rm(join(this.#folder, `${ref}.lock`), { force: true });
  }

  #runAgainstRemote(args: string[], signal: AbortSignal | undefined): Promise<Buffer> {
    return git(this.#folder, args, { settings: { ...SETTINGS, ...this.#remote.settings }, signal });
  }

  async #text(args: string[], options: GitOptions = {}): Promise<string> {
    return (await git(this.#folder, args, { ...options, settings: SETTINGS })).toString().trim();
  }
}
