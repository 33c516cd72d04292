import { z } from "zod";
import { packageMetaSchema, sha256Schema } from "../../package/meta.ts";

const packagesSchema = z.array(packageMetaSchema.pick({ name: true, version: true, archiveSha256: true }));

/** A crate or a Go module that a lock file names. */
const lockedDependencySchema = z.object({
  /** The type of its package URL. */
  type: z.enum(["cargo", "golang"]),
  name: z.string(),
  version: z.string(),
  /**
   * Absent if it is vendored, and so part of a source. `hash` is the lock file's, in hexadecimal: that of a crate's
   * archive, or Go's `h1` of a module's files.
   */
  origin: z.object({ registry: z.string(), hash: sha256Schema }).optional(),
});
export type LockedDependency = z.infer<typeof lockedDependencySchema>;

/** What went into a build, as the build itself saw it. It is kept out of the packages, whose bytes must not vary. */
export const materialsSchema = z.object({
  /** Every source. URLs are stripped of credentials, and a file beside the recipe has no URL. */
  sources: z.array(z.object({ file: z.string(), url: z.string().optional(), sha256: sha256Schema })),
  /** Absent if there are none. */
  locked: z.array(lockedDependencySchema).optional(),
  /** The packages installed in the sandbox. */
  dependencies: packagesSchema,
  /** The base that was the sandbox's root, if one was. `dependencies` does not repeat its packages. */
  base: z.object({ id: z.string(), packages: packagesSchema }).optional(),
  /** Whether it was built on the bootstrap system, although the repository has a base. */
  isBootstrap: z.boolean().optional(),
  toolchain: z.object({
    triplet: z.string(),
    /** The line of version output of each of `cc`, `c++`, `ld`, `make` and `libc`, and of `rustc` or `go` if it was used. */
    versions: z.record(z.string(), z.string()),
  }),
});
export type Materials = z.infer<typeof materialsSchema>;
