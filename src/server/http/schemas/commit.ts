import { z } from "zod";

export const commitSchema = z.object({
  commit: z.string(),
  /** The commit's page on the forge. Null if no forge is known, and for a trial, whose commit is only on this server. */
  commitUrl: z.string().nullable(),
  /** The author's name. Null for a trial, and for a run of an older webhooksd. */
  author: z.string().nullable(),
});
export type CommitView = z.infer<typeof commitSchema>;
