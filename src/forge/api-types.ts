export interface CommitStatus {
  commit: string;
  context: string;
  state: "pending" | "success" | "failure" | "error" | "cancelled";
  description: string;
  url: string | undefined;
  /** GitLab files the status under this ref, and needs one for a commit that is on no branch of the project. */
  branch: string | undefined;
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
  setStatus(status: CommitStatus, signal: AbortSignal): Promise<void>;
  /** All pull requests from this branch of the project itself (not of a fork), in any state, newest first. */
  pullRequestsFrom(branch: string, signal: AbortSignal): Promise<PullRequest[]>;
  /** Opens a pull request, or returns the one that is already open from that branch. */
  openPullRequest(pull: NewPullRequest, signal: AbortSignal): Promise<PullRequest>;
  updatePullRequest(number: number, change: PullRequestChange, signal: AbortSignal): Promise<PullRequest>;
}
