import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { OWN_USER, pullRef } from "./shapes.ts";

/**
 * What a forge knows of one project. Without `gitFolder`, every branch and commit is taken to exist. Nothing here sends
 * a webhook: a test delivers one itself, or leaves it out.
 */
export class Project {
  /** Every status that was accepted, oldest first: `{ commit, context, state, description, url, ref, isInFork }`. */
  statuses = [];
  /** The comments of all pull requests, oldest first: `{ id, number, author, body, edits }`. */
  comments = [];
  #pulls = [];
  #lastComment = 9000;
  /** The numbers of the pull requests whose ref stays behind. */
  #lagging = new Set();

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
  statesOf(commit, isWanted = () => true) {
    const own = this.statuses.filter((status) => status.commit === commit && isWanted(status));
    return Object.fromEntries(own.map(({ context, state }) => [context, state]));
  }

  /** The states that a pull request's page shows. GitLab shows only those filed under its source project and branch. */
  statesOnPull(number) {
    const { commit, from, head } = this.pull(number);
    const isShown = ({ ref, isInFork = false }) =>
      this.name !== "gitlab" || (ref === head && isInFork === (from !== "branch"));
    return this.statesOf(commit, isShown);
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

  /** Moves a pull request's head to any commit, such as an ancestor. */
  forcePush(number, commit) {
    const pull = this.pull(number);
    this.#move(pull, commit);
    return pull;
  }

  /** The "Update branch" button: merges the base into the head, or rebases the head, as the person who clicked. */
  updateBranch(number, { rebase = false } = {}) {
    const pull = this.pull(number);
    const cwd = join(this.gitFolder, ".git", "forge-work");
    const person = { NAME: "Maintainer", EMAIL: "maintainer@example.org" };
    const env = { ...process.env };
    for (const [key, value] of Object.entries(person))
      for (const role of ["AUTHOR", "COMMITTER"]) env[`GIT_${role}_${key}`] = value;
    const merge = ["merge", "--no-ff", "-m", `Merge branch '${pull.base}' into ${pull.head}`];
    this.#git(["worktree", "add", "--detach", cwd, pull.commit]);
    try {
      this.#git([...(rebase ? ["rebase"] : merge), `refs/heads/${pull.base}`], { cwd, env });
      return this.forcePush(number, this.#git(["rev-parse", "HEAD"], { cwd }));
    } finally {
      this.#git(["worktree", "remove", "--force", cwd]);
    }
  }

  /** Until `catchUp`, the pull request's ref stays where it is, while its branch, the API and webhooks move on. */
  lag(number) {
    this.#pin(this.pull(number));
    this.#lagging.add(number);
  }

  catchUp(number) {
    this.#lagging.delete(number);
    const pull = this.pull(number);
    if (pull.state === "open") this.#move(pull, pull.commit);
    else this.#pin(pull);
  }

  retarget(number, base) {
    return Object.assign(this.pull(number), { base });
  }

  reopen(number) {
    this.pull(number).state = "open";
    if (this.gitFolder) this.catchUp(number);
    return this.pull(number);
  }

  /** Adds a comment, by default a visitor's. */
  comment(number, body, author = OWN_USER + 1) {
    const comment = { id: ++this.#lastComment, number, author, body, edits: 0 };
    this.comments.push(comment);
    return comment;
  }

  commentsOn(number) {
    return this.comments.filter((comment) => comment.number === number);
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
    if (!/^(?!0+$)[0-9a-f]{40,64}$/.test(commit)) return false;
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
    const branch = pull.from === "branch" && `refs/heads/${pull.head}`;
    pull.commit = commit;
    if (branch) this.#git(["update-ref", branch, commit]);
    if (this.#lagging.has(pull.number)) return;
    // As a symbolic ref it follows the branch at once, whoever pushes.
    if (branch) this.#git(["symbolic-ref", pullRef(this.name, pull.number), branch]);
    else this.#pin(pull);
  }

  #pin(pull) {
    this.#git(["update-ref", "--no-deref", pullRef(this.name, pull.number), pull.commit]);
  }

  #end(pull, state) {
    if (this.gitFolder) this.#pin(pull);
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
