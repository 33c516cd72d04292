import { z } from "zod";

/** A path as a package had it. */
export const formerPathSchema = z.object({
  path: z.string(),
  type: z.enum(["directory", "file", "link"]),
  /** Only a link has one. */
  target: z.string().optional(),
});
export type FormerPath = z.infer<typeof formerPathSchema>;

/**
 * What a package may find in the places of its files, because earlier packages of the repository had them. Our own
 * client reads that from the root's records. dpkg and apk must be told by the package, for every version that a
 * user may still have.
 */
export const successionSchema = z.object({
  /** The other packages that it takes paths from. */
  formerOwners: z.array(
    z.object({
      name: z.string(),
      /** The versions that may have those paths, as the format writes them, oldest first. */
      versions: z.array(z.string()),
      /** Those of them that must be upgraded or removed when this package is installed. */
      outdated: z.array(z.string()),
      /** Whether one of the paths changes from a folder to something else, or the reverse. */
      isRetyped: z.boolean(),
    }),
  ),
  /** The paths that keep their earlier type: see `withStandIns`. */
  standIns: z.array(z.string()),
});
export type Succession = z.infer<typeof successionSchema>;

export const NO_SUCCESSION: Succession = { formerOwners: [], standIns: [] };
