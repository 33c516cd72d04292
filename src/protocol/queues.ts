import { z } from "zod";

export const WATCH_QUEUE = "watch";

export function buildQueueName(arch: string): string {
  return `build-${arch}`;
}

/** Starts every Redis key of one server. */
export function queuePrefix(serverId: string): string {
  return `webhooksd-${serverId}`;
}

/** The channel on which the server tells idle workers to look at the build queues. */
export function wakeChannel(prefix: string): string {
  return `${prefix}:wake`;
}

/**
 * A job is only a ticket: the right to ask the server for this attempt of this build. The server may refuse it,
 * and issues it again if it is lost.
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
