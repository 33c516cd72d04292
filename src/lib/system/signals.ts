import { setMaxListeners } from "node:events";
import { LONGEST_TIMER_MS } from "./background-task.ts";

/**
 * Gives `work` a controller that is aborted when `parent` is, or with a TimeoutError after `timeoutMs`.
 * AbortSignal.any is avoided: in Node 20 it leaks memory in a long-lived parent, and an AbortSignal.timeout
 * passed to it may never fire.
 */
export async function withController<Result>(
  parent: AbortSignal,
  work: (controller: AbortController) => Promise<Result>,
  timeoutMs?: number,
): Promise<Result> {
  const controller = new AbortController();
  const follow = (): void => controller.abort(parent.reason);
  const expire = (): void => controller.abort(new DOMException("The time is up.", "TimeoutError"));
  const timer =
    timeoutMs === undefined ? undefined : setTimeout(expire, Math.min(timeoutMs, LONGEST_TIMER_MS));
  setMaxListeners(Number.POSITIVE_INFINITY, parent);
  parent.addEventListener("abort", follow);
  if (parent.aborted) follow();
  try {
    return await work(controller);
  } finally {
    clearTimeout(timer);
    parent.removeEventListener("abort", follow);
  }
}
