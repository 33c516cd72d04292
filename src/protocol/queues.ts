import { z } from "zod";

export const WATCH_QUEUE = "watch";

export function buildQueueName(arch: string): string {
  return `build-${arch}`;
}

/** The prefix of all Redis keys of one server. */
export function queuePrefix(serverId: string): string {
  return `webhooksd-${serverId}`;
}

/** The channel on which the server tells idle workers to look at the build queues. */
export function wakeChannel(prefix: string): string {
  return `${prefix}:wake`;
}

/**
 * A queue message only refers to an attempt of a build. The worker claims that attempt from the server to get its
 * JobSpec. The server may refuse the claim, and queues the message again if it is lost.
 */
export const buildJobRefSchema = z.object({ build: z.number().int(), attempt: z.number().int() });
export type BuildJobRef = z.infer<typeof buildJobRefSchema>;

export const watchJobRefSchema = z.object({
  repository: z.string(),
  recipe: z.string(),
  /** The id of an upstream job to run instead of the recipe's watch. Released workers know the field by this name. */
  errand: z.number().int().nullable(),
});
export type WatchJobRef = z.infer<typeof watchJobRefSchema>;
