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
  /** Empty while the forge has not worked it out, as GitLab just after opening. */
  /** Where its head can be fetched. Gitea's own `head.sha` goes on following the branch after a merge. */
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
  /** Reads the project, which leaves no trace, and returns its name. */
  readProject(signal: AbortSignal): Promise<string>;
  setStatus(status: CommitStatus, signal: AbortSignal): Promise<void>;
  /** Every one from this branch of the project itself (never a fork's of the same name), in any state, newest first. */
  pullRequestsFrom(branch: string, signal: AbortSignal): Promise<PullRequest[]>;
  /** If one is open already, returns it. */
  openPullRequest(pull: NewPullRequest, signal: AbortSignal): Promise<PullRequest>;
  updatePullRequest(number: number, change: PullRequestChange, signal: AbortSignal): Promise<PullRequest>;
}
