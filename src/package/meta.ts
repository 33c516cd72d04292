import { z } from "zod";
import type { Format } from "../lib/spec/formats.ts";
import { parseConstraint } from "../recipe/constraints.ts";
import { group, OWNER_PATTERN, trigger, user } from "../recipe/declarations.ts";
import { NAME_PATTERN } from "../recipe/names.ts";

export const sha256Schema = z.string().regex(/^[0-9a-f]{64}$/);
const nameSchema = z.string().regex(NAME_PATTERN);

/** Relative to `/`, with no empty, `.` or `..` part. */
export const pathSchema = z
  .string()
  .refine(
    (path) => !path.includes("\0") && !/(^|\/)\.{0,2}(\/|$)/.test(path),
    "a path must be relative, with no empty, . or .. part",
  );

const entryFields = {
  path: pathSchema,
  mode: z.number().int().min(0).max(0o7777),
  /** `USER:GROUP`. Absent for `root:root`. */
  owner: z.string().regex(OWNER_PATTERN).optional(),
};

export const manifestEntrySchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("directory"), ...entryFields }),
  z.object({ type: z.literal("file"), ...entryFields, size: z.number().int().min(0), sha256: sha256Schema }),
  z.object({ type: z.literal("link"), ...entryFields, target: z.string().min(1) }),
]);
export type ManifestEntry = z.infer<typeof manifestEntrySchema>;

function declarationsSchema(format: Format<unknown>) {
  const item = z.string().refine((text) => format.parse(text) !== undefined, `it must be ${format.expected}`);
  return z.array(item).min(1).optional();
}

/** What a package says about itself, apart from its files. */
export const packageSummarySchema = z.object({
  name: nameSchema,
  version: nameSchema,
  /** The recipe's release. Publishing adds a rebuild number where one is needed: `2.1`. */
  release: z.string().regex(/^\d+(\.\d+)?$/),
  /** The name of the recipe that made it. */
  recipe: nameSchema,
  arch: nameSchema,
  slot: z.string(),
  description: z.string(),
  url: z.string(),
  license: z.string(),
  maintainer: z.string(),
  /** Names and `so:SONAME` items that a package of the same repository must provide. */
  dependencies: z.array(z.string()),
  /** Names and `so:SONAME` items left to the base system. */
  baseDependencies: z.array(z.string()),
  /** Names and `so:SONAME` items, beside its own name. */
  provides: z.array(z.string()),
  conflicts: z.array(z.string()),
  // Keys that were added later are absent rather than empty, so that other packages keep their bytes.
  users: declarationsSchema(user),
  groups: declarationsSchema(group),
  triggers: declarationsSchema(trigger("/")),
  epoch: z.number().int().min(1).optional(),
  /** The packages whose place it takes. Their names are among its `provides` too. */
  replaces: z.array(nameSchema).min(1).optional(),
  /** Limits on its `dependencies`, such as `musl >= 1.2`. They are apart, so that older clients still find the names. */
  constraints: z
    .array(z.string().refine(parseConstraint, "a constraint must be like musl >= 1.2"))
    .min(1)
    .optional(),
});
export type PackageSummary = z.infer<typeof packageSummarySchema>;

/** The contents of `meta.spec`. */
export const packageMetaSchema = packageSummarySchema.extend({
  /** The hash of `files.tar.xz`. */
  archiveSha256: sha256Schema,
  manifest: z.array(manifestEntrySchema),
});
export type PackageMeta = z.infer<typeof packageMetaSchema>;

/** A package as a build leaves it. Only the holder of the key turns it into a signed `.pkg`. */
export interface UnsignedPackage {
  meta: PackageMeta;
  archivePath: string;
}

export function packageFileName(meta: Pick<PackageSummary, "name" | "version" | "release">): string {
  return `${meta.name}-${meta.version}-r${meta.release}.pkg`;
}

/** Whether a manifest path is a configuration file, that is, below /etc or the slot's etc/. */
export function isSetting(path: string, slot: string): boolean {
  return path.startsWith("etc/") || `/${path}`.startsWith(`${slot}/etc/`);
}

/** The names by which other packages can depend on this one, or conflict with it. */
export function providedNames(meta: Pick<PackageSummary, "name" | "provides">): string[] {
  return [meta.name, ...meta.provides];
}

/** A package as an index lists it. The hash and size are those of the `.pkg` file. */
export const indexEntrySchema = packageSummarySchema.extend({
  /** The format of its `meta.spec`. Absent for format 1. */
  format: z.number().int().min(2).optional(),
  file: z.string().regex(/^[A-Za-z0-9][A-Za-z0-9._+~-]*\.pkg$/),
  sha256: sha256Schema,
  size: z.number().int().min(0),
});
export type IndexEntry = z.infer<typeof indexEntrySchema>;
