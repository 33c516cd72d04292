export interface CommitStatus {
  commit: string;
  context: string;
  state: "pending" | "success" | "failure" | "error" | "cancelled";
  description: string;
  url: string | undefined;
  /**
   * GitLab files the status under this ref, and needs one for a commit that is on no branch of the project. A merge
   * request shows only the statuses that are filed under its source branch, in its source project.
   */
  branch: string | undefined;
  /** GitLab's id of the project that has `branch`. By default it is the configured project. */
  sourceProject?: number;
}

/** An open pull request, as a webhook or a listing describes it. */
export interface OpenPull {
  number: number;
  /** Its head, if the forge names it. `ref` may reach this commit only later. */
  commit: string | null;
  /** What to fetch from the base repository. */
  ref: string;
  /** The forge's data proves that the head is a branch of the base repository. */
  isTrusted: boolean;
  /** Only GitLab gives these two, which its commit statuses need. A deleted fork has no id. */
  sourceProject?: number;
  sourceBranch?: string;
}

export interface MarkedComment {
  /** A name such as `webhooksd summary`. It is hidden in an HTML comment, and identifies the comment. */
  mark: string;
  body: string;
}

export interface PullRequest {
  number: number;
  state: "open" | "closed" | "merged";
  title: string;
  body: string;
  /**
   * The git ref from which its head can be fetched. Gitea's `head.sha` is not used: it follows the branch even
   * after a merge.
   */
  ref: string;
  url: string;
}

export interface NewPullRequest {
  head: string;
  base: string;
  title: string;
  body: string;
}

export interface PullRequestChange {
  title: string;
  body: string;
  state?: "closed";
}

/** Every failure is a SendFailure. A client never retries or sleeps, and each call is safe to repeat. */
export interface ForgeApi {
  /** Checks access to the project without changing anything, and returns its name. */
  readProject(signal: AbortSignal): Promise<string>;
  /** Names what the token may not write, such as "commit statuses". It changes nothing on the forge. */
  deniedWrites(signal: AbortSignal): Promise<string[]>;
  setStatus(status: CommitStatus, signal: AbortSignal): Promise<void>;
  /** All pull requests from this branch of the project itself (not of a fork), in any state, newest first. */
  pullRequestsFrom(branch: string, signal: AbortSignal): Promise<PullRequest[]>;
  /** Opens a pull request, or returns the one that is already open from that branch. */
  openPullRequest(pull: NewPullRequest, signal: AbortSignal): Promise<PullRequest>;
  updatePullRequest(number: number, change: PullRequestChange, signal: AbortSignal): Promise<PullRequest>;
  /**
   * All open pull requests into this branch, newest first. Pages shift while they are read, so ask `isOpen` before
   * taking one that is absent for closed.
   */
  openPullRequests(base: string, signal: AbortSignal): Promise<OpenPull[]>;
  /** Whether the pull request exists, is open and is aimed at `base`. */
  isOpen(number: number, base: string, signal: AbortSignal): Promise<boolean>;
  /** Leaves the pull request with one comment that has this mark and text, and is by the token's user. */
  ensureComment(number: number, comment: MarkedComment, signal: AbortSignal): Promise<void>;
}
