import { z } from "zod";

export const architectureSchema = z.object({
  name: z.string(),
  /** The GNU triplet that starts the names of its cross tools. */
  triplet: z.string(),
  /** A root filesystem to build in, in place of the host's `/usr`. */
  root: z.string().optional(),
});
export type Architecture = z.infer<typeof architectureSchema>;

export const limitsSchema = z.object({
  /** For one build, unless its recipe sets `timeout`. */
  timeoutMs: z.number(),
  downloadBytes: z.number(),
  /** For the unpacked sources, and again for the installed tree. */
  treeBytes: z.number(),
  logBytes: z.number(),
  memoryBytes: z.number(),
  processes: z.number(),
});
export type Limits = z.infer<typeof limitsSchema>;

const MIB = 2 ** 20;
const GIB = 2 ** 30;

export const DEFAULT_LIMITS: Limits = {
  timeoutMs: 2 * 3_600_000,
  downloadBytes: 4 * GIB,
  treeBytes: 32 * GIB,
  logBytes: 256 * MIB,
  memoryBytes: 16 * GIB,
  processes: 4096,
};

/** What the configuration says about the builds of one architecture. It travels to workers as JSON. */
export const buildSettingsSchema = z.object({
  architecture: architectureSchema,
  slot: z.string(),
  prefixes: z.array(z.string()),
  /** The host's `environment`, overridden by the architecture's. */
  environment: z.record(z.string(), z.string()),
  os: z.string().optional(),
  limits: limitsSchema,
});
export type BuildSettings = z.infer<typeof buildSettingsSchema>;
