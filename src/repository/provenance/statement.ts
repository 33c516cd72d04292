import { z } from "zod";
import type { PackageSummary } from "../../package/meta.ts";
import type { Stage } from "../../package/stage.ts";
import type { Materials } from "./materials.ts";
import { type Origin, uriOf } from "./origin.ts";
import { lockedPurlOf, purlOf } from "./sbom.ts";

export interface Subject {
  name: string;
  sha256: string;
}

const descriptorSchema = z.object({ name: z.string(), digest: z.object({ sha256: z.string() }) });

/** The parts of a statement that are read back. The rest is kept as it is. */
export const statementSchema = z.looseObject({
  subject: z.tuple([descriptorSchema]),
  predicate: z.looseObject({
    buildDefinition: z.looseObject({ resolvedDependencies: z.array(z.unknown()) }),
    runDetails: z.looseObject({ byproducts: z.tuple([descriptorSchema]) }),
  }),
});
export type Statement = z.infer<typeof statementSchema>;

/** An in-toto statement with SLSA provenance. It names the SBOM's hash, so its signature covers that too. */
export function statementOf(file: Subject, sbom: Subject, item: PackageSummary, origin: Origin): Statement {
  const { builder, recipe, invocation, worker, materials } = origin;
  const repository = uriOf(recipe.url);
  return {
    _type: "https://in-toto.io/Statement/v1",
    subject: [descriptorOf(file)],
    predicateType: "https://slsa.dev/provenance/v1",
    predicate: {
      buildDefinition: {
        buildType: "urn:webhooksd:recipe:1",
        externalParameters: {
          recipe: { name: item.recipe, repository, path: recipe.file, commit: recipe.commit },
          architecture: item.arch,
          slot: item.slot,
        },
        internalParameters: {
          toolchain: materials?.toolchain,
          base: materials?.base?.id,
          bootstrap: materials?.isBootstrap,
          worker,
        },
        resolvedDependencies: resolvedDependencies(item.arch, origin),
      },
      runDetails: {
        builder: { id: `urn:webhooksd:builder:${builder}` },
        metadata: invocation && {
          invocationId: invocation.id,
          startedOn: invocation.startedOn,
          finishedOn: invocation.finishedOn,
        },
        byproducts: [descriptorOf(sbom)],
      },
    },
  };
}

const rootSchema = z.object({ base: z.string().optional(), bootstrap: z.boolean().optional() }).catch({});

/** What the statement's build had for its root. */
export function stageIn({ predicate }: Statement): Stage {
  const { base, bootstrap } = rootSchema.parse(predicate.buildDefinition.internalParameters);
  if (base !== undefined) return "base";
  return bootstrap ? "bootstrap" : "host";
}

/**
 * Copies a package's provenance statement for a file converted from it, adding the original package as a dependency.
 */
export function restated(
  { subject, predicate, ...rest }: Statement,
  file: Subject,
  sbom: Subject,
): Statement {
  const { buildDefinition, runDetails } = predicate;
  const resolvedDependencies = [
    ...buildDefinition.resolvedDependencies,
    { ...subject[0], annotations: { role: "converted" } },
  ];
  return {
    ...rest,
    subject: [descriptorOf(file)],
    predicate: {
      buildDefinition: { ...buildDefinition, resolvedDependencies },
      runDetails: { ...runDetails, byproducts: [descriptorOf(sbom)] },
    },
  };
}

function resolvedDependencies(arch: string, { recipe, materials }: Origin): unknown[] {
  const repository = uriOf(recipe.url);
  const described = (role: string, packages: Materials["dependencies"] = []): unknown[] =>
    packages.map(({ name, version, archiveSha256 }) => ({
      ...descriptorOf({ name, sha256: archiveSha256 }),
      uri: purlOf({ name, version, arch }),
      annotations: { role },
    }));
  return [
    {
      name: recipe.file,
      uri: repository && `git+${repository}`,
      digest: { gitCommit: recipe.commit, gitTree: recipe.tree, sha256: recipe.sha256 },
      annotations: { role: "recipe" },
    },
    ...(materials?.sources ?? []).map(({ file, url, sha256 }) => ({
      ...descriptorOf({ name: file, sha256 }),
      uri: uriOf(url),
      annotations: { role: "source" },
    })),
    ...(materials?.locked ?? []).map((each) => ({
      name: each.name,
      uri: lockedPurlOf(each),
      // in-toto's name for Go's h1 is dirHash.
      digest: each.origin && { [each.type === "golang" ? "dirHash" : "sha256"]: each.origin.hash },
      annotations: { role: each.origin ? "locked" : "vendored", registry: each.origin?.registry },
    })),
    ...described("dependency", materials?.dependencies),
    ...described("base", materials?.base?.packages),
  ];
}

function descriptorOf({ name, sha256 }: Subject): z.infer<typeof descriptorSchema> {
  return { name, digest: { sha256 } };
}
