import type { PackageSummary } from "../../package/meta.ts";
import type { LockedDependency } from "./materials.ts";
import { type Origin, uriOf } from "./origin.ts";

interface Component {
  "bom-ref": string;
  type: "application" | "library" | "file";
  name: string;
  [field: string]: unknown;
}

/** The parts of a CycloneDX document that are read back. */
export interface Sbom {
  metadata: { component: Component; [field: string]: unknown };
  [field: string]: unknown;
}

export function purlOf({ name, version, arch }: Pick<PackageSummary, "name" | "version" | "arch">): string {
  const [path, at, qualifier] = [name, version, arch].map(encodeURIComponent);
  return `pkg:generic/${path}@${at}?arch=${qualifier}`;
}

export function lockedPurlOf({ type, name, version }: LockedDependency): string {
  return `pkg:${type}/${name.split("/").map(encodeURIComponent).join("/")}@${encodeURIComponent(version)}`;
}

/** A package's CycloneDX document, without the file hash and serial number that `boundTo` adds. */
export function sbomOf(item: PackageSummary, origin: Origin): Sbom {
  const { invocation, materials } = origin;
  const component = packageComponent(item, origin);
  const components = [
    ...sourceComponents(origin),
    ...lockedComponents(origin),
    ...dependencyComponents(item, origin),
  ];
  const required = components.filter(({ scope }) => scope === "required");
  const tools = Object.entries(materials?.toolchain.versions ?? {}).map(([name, line]) => ({
    type: name === "libc" ? "library" : "application",
    name,
    version: line.match(/(?<=^|\s)\d+(\.\d+)+/g)?.at(-1),
    description: line,
  }));
  return {
    bomFormat: "CycloneDX",
    specVersion: "1.6",
    version: 1,
    metadata: { timestamp: invocation?.finishedOn, tools: { components: tools }, component },
    components,
    dependencies: [{ ref: component["bom-ref"], dependsOn: required.map((each) => each["bom-ref"]) }],
  };
}

/** Adds a package file's hash to an SBOM, with a serial number derived from that hash so that it is reproducible. */
export function boundTo(sbom: Sbom, sha256: string): Sbom {
  const uuid = sha256.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
  const component = { ...sbom.metadata.component, hashes: hashesOf(sha256) };
  return { ...sbom, serialNumber: `urn:uuid:${uuid}`, metadata: { ...sbom.metadata, component } };
}

function packageComponent(item: PackageSummary, { recipe, materials }: Origin): Component {
  const { name, version, description, license, maintainer } = item;
  return {
    "bom-ref": purlOf(item),
    type: item.provides.some((provided) => provided.startsWith("so:")) ? "library" : "application",
    ...{ name, version, description },
    purl: purlOf(item),
    publisher: maintainer || undefined,
    licenses: license ? [{ license: { name: license } }] : undefined,
    pedigree: recipe.commit && { commits: [{ uid: recipe.commit, url: uriOf(recipe.url) }] },
    externalReferences: referencesTo("website", item.url),
    properties: propertiesOf({
      release: item.release,
      slot: item.slot,
      recipe: recipe.file,
      triplet: materials?.toolchain.triplet,
      base: materials?.base?.id,
      bootstrap: materials?.isBootstrap ? "true" : undefined,
    }),
  };
}

function sourceComponents({ materials }: Origin): Component[] {
  return (materials?.sources ?? []).map(({ file, url, sha256 }) => ({
    "bom-ref": `source:${file}`,
    type: "file",
    name: file,
    scope: "required",
    hashes: hashesOf(sha256),
    externalReferences: referencesTo("source-distribution", url),
    properties: propertiesOf({ role: "source" }),
  }));
}

/** A lock file does not say which of them only the tests use, so all count as required. */
function lockedComponents({ materials }: Origin): Component[] {
  return (materials?.locked ?? []).map((each) => ({
    "bom-ref": lockedPurlOf(each),
    type: "library",
    name: each.name,
    version: each.version,
    purl: lockedPurlOf(each),
    scope: "required",
    hashes: each.origin && hashesOf(each.origin.hash),
    externalReferences: referencesTo("distribution", each.origin?.registry),
    properties: propertiesOf({ role: each.origin ? "locked" : "vendored" }),
  }));
}

/**
 * The components for a package's dependencies.
 * One that was only needed for the build gets CycloneDX's scope `excluded`.
 */
function dependencyComponents(
  { arch, dependencies, baseDependencies }: PackageSummary,
  { materials }: Origin,
): Component[] {
  const [members, declared] = [materials?.base?.packages ?? [], materials?.dependencies ?? []];
  const installed = new Map([...members, ...declared].map((each) => [each.name, each]));
  const roles = new Map([
    ...members.map(({ name }) => [name, "base"] as const),
    ...declared.map(({ name }) => [name, "build-dependency"] as const),
    ...dependencies.map((name) => [name, "dependency"] as const),
    ...baseDependencies.map((name) => [name, "base-dependency"] as const),
  ]);
  return [...roles].map(([name, role]) => {
    const used = installed.get(name);
    return {
      "bom-ref": `dependency:${name}`,
      type: "library",
      name,
      version: used?.version,
      purl: used && purlOf({ ...used, arch }),
      scope: role === "base" || role === "build-dependency" ? "excluded" : "required",
      properties: propertiesOf({ role, "archive-sha256": used?.archiveSha256 }),
    };
  });
}

function hashesOf(sha256: string): unknown[] {
  return [{ alg: "SHA-256", content: sha256 }];
}

function referencesTo(type: string, typed: string | undefined): unknown[] | undefined {
  const url = uriOf(typed);
  return url === undefined ? undefined : [{ type, url }];
}

function propertiesOf(values: Record<string, string | undefined>): unknown[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value ? [{ name: `webhooksd:${name}`, value }] : [],
  );
}
