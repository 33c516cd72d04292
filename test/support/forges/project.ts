import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { pullRef } from "./shapes.ts";

/** What a forge knows of one project. Without `gitFolder`, every branch and commit is taken to exist. */
export class Project {
  /** Every status that was accepted, oldest first: `{ commit, context, state, description, url, ref }`. */
  statuses = [];
  #pulls = [];

  constructor(forge, gitFolder) {
    this.name = forge;
    this.gitFolder = gitFolder;
  }

  /** Oldest first: `{ number, state, title, body, head, base, from, commit }`. An open one follows its branch. */
  get pulls() {
    const following = this.#pulls.filter(({ from, isBranchGone }) => from === "branch" && !isBranchGone);
    const branches = this.gitFolder && following.length > 0 ? this.#branches() : undefined;
    for (const pull of branches ? following : []) {
      pull.isBranchGone = !branches.has(pull.head);
      if (pull.state !== "open") continue;
      if (pull.isBranchGone) this.#end(pull, "closed");
      else pull.commit = branches.get(pull.head);
    }
    return this.#pulls;
  }

  /** `{ context: newest state }`, in the forge's own words. */
  statesOf(commit) {
    const own = this.statuses.filter((status) => status.commit === commit);
    return Object.fromEntries(own.map(({ context, state }) => [context, state]));
  }

  /**
   * Opens a pull request as a person would. `from` is branch, fork or agit. `files`, as `{ path: text or null }`,
   * become a commit on top of `base`; without them the head is `commit`, or the branch `head` as it is.
   */
  open({
    from = "branch",
    head = "topic",
    base = "main",
    title = "A change",
    body = "",
    files,
    commit,
  } = {}) {
    const pull = { number: this.#pulls.length + 1, state: "open", title, body, head, base, from };
    if (!this.gitFolder) pull.commit = commit ?? createHash("sha1").update(`${pull.number}`).digest("hex");
    else {
      const tip = files
        ? this.#commit(base, files)
        : (commit ?? this.#git(["rev-parse", `refs/heads/${head}`]));
      // As a symbolic ref it follows the branch at once, whoever pushes.
      if (from === "branch")
        this.#git(["symbolic-ref", pullRef(this.name, pull.number), `refs/heads/${head}`]);
      this.#move(pull, tip);
    }
    this.#pulls.push(pull);
    return pull;
  }

  /** Adds a person's commit to a pull request. */
  pushTo(number, files) {
    const pull = this.pull(number);
    this.#move(pull, this.#commit(pull.commit, files));
    return pull;
  }

  close(number) {
    return this.#end(this.pull(number), "closed");
  }

  /** Merges into the branch that is checked out, and returns its new commit. */
  merge(number, { squash = false } = {}) {
    const pull = this.pull(number);
    if (pull.state !== "open") throw new Error(`Pull request ${number} is ${pull.state}.`);
    if (this.gitFolder) {
      this.#git(["merge", "--quiet", "--no-commit", squash ? "--squash" : "--no-ff", pull.commit]);
      this.#git(["commit", "--quiet", "-m", `Merge pull request ${number}`]);
    }
    this.#end(pull, "merged");
    return this.gitFolder && this.#git(["rev-parse", "HEAD"]);
  }

  pull(number) {
    return this.pulls.find((pull) => pull.number === number);
  }

  hasBranch(branch) {
    return !this.gitFolder || this.#branches().has(branch);
  }

  isEmpty() {
    return Boolean(this.gitFolder) && this.#branches().size === 0;
  }

  hasCommit(commit) {
    if (!/^[0-9a-f]{40,64}$/.test(commit)) return false;
    return (
      !this.gitFolder || / commit /.test(this.#git(["cat-file", "--batch-check"], { input: `${commit}\n` }))
    );
  }

  branchWith(commit) {
    return this.gitFolder ? [...this.#branches(`--contains=${commit}`).keys()][0] : "main";
  }

  #branches(...filters) {
    const text = this.#git([
      "for-each-ref",
      "--format=%(refname:lstrip=2) %(objectname)",
      ...filters,
      "refs/heads",
    ]);
    return new Map(text === "" ? [] : text.split("\n").map((line) => line.split(" ")));
  }

  #move(pull, commit) {
    this.#git(["update-ref", pullRef(this.name, pull.number), commit]);
    pull.commit = commit;
  }

  #end(pull, state) {
    if (this.gitFolder) this.#git(["update-ref", "--no-deref", pullRef(this.name, pull.number), pull.commit]);
    return Object.assign(pull, { state });
  }

  /** Leaves the work tree alone. */
  #commit(parent, files) {
    const index = join(this.gitFolder, ".git", "forge-index");
    const env = { ...process.env, GIT_INDEX_FILE: index };
    this.#git(["read-tree", parent], { env });
    for (const [path, input] of Object.entries(files)) {
      if (input === null) this.#git(["rm", "-rfq", "--cached", path], { env });
      else {
        const blob = this.#git(["hash-object", "-w", "--stdin"], { input });
        const mode = String(input).startsWith("#!") ? "100755" : "100644";
        this.#git(["update-index", "--add", "--cacheinfo", mode, blob, path], { env });
      }
    }
    const tree = this.#git(["write-tree"], { env });
    rmSync(index);
    return this.#git(["commit-tree", tree, "-p", parent, "-m", "Propose a change"]);
  }

  #git(args, options) {
    const identity = ["user.name=Test", "user.email=test@example.org", "commit.gpgsign=false"];
    return execFileSync("git", [...identity.flatMap((setting) => ["-c", setting]), ...args], {
      cwd: this.gitFolder,
      encoding: "utf8",
      stdio: "pipe",
      ...options,
    }).trim();
  }
}
