import type { WorkerToken } from "../../store/worker-tokens.ts";

/** Who sends a request to the workers' API. */
export interface Caller {
  token: Pick<WorkerToken, "name" | "architectures">;
  /** The hash of the attempt's secret. Empty from a worker of the first release, which has only its token. */
  secretHash: string;
}

/** Who has claimed a job. */
export interface Claim {
  /** As `workerKey` gives it. */
  worker: string | null;
  secretHash: string;
}

/** Names a worker. A worker chooses its own id, so the token's name keeps it from posing as one with another token. */
export function workerKey(token: string, id: string): string {
  return `${token}/${id}`;
}

export function hasToken(worker: string | null, token: string): boolean {
  return worker?.startsWith(workerKey(token, "")) === true;
}

/** Whether the caller has both the token and the secret with which the claim was made. */
export function holds({ token, secretHash }: Caller, claim: Claim): boolean {
  return hasToken(claim.worker, token.name) && claim.secretHash === secretHash;
}

export function mayBuildFor({ architectures }: Caller["token"], arch: string): boolean {
  return architectures?.includes(arch) ?? true;
}
