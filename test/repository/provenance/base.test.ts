import { expect, test } from "vitest";
import { sbomOf } from "../../../src/repository/provenance/sbom.ts";
import { statementOf } from "../../../src/repository/provenance/statement.ts";

const sha256 = "ab".repeat(32);
const item = {
  name: "a",
  version: "1",
  arch: "x86_64",
  provides: [],
  dependencies: ["libc"],
  baseDependencies: [],
};

function documentsOf(more) {
  const materials = { sources: [], dependencies: [], toolchain: { triplet: "t", versions: {} }, ...more };
  const origin = { builder: "local", recipe: { file: "recipe.spec" }, materials };
  const file = { name: "a", sha256 };
  return { ...statementOf(file, file, item, origin).predicate.buildDefinition, sbom: sbomOf(item, origin) };
}

test("the provenance and the SBOM name the base and its packages", () => {
  const packages = ["cc", "libc"].map((name) => ({ name, version: "2", archiveSha256: sha256 }));
  const { internalParameters, resolvedDependencies, sbom } = documentsOf({ base: { id: "b1", packages } });
  expect(internalParameters.base).toBe("b1");
  expect(resolvedDependencies.at(-1)).toMatchObject({ name: "libc", annotations: { role: "base" } });
  expect(sbom.metadata.component.properties).toContainEqual({ name: "webhooksd:base", value: "b1" });
  expect(sbom.components).toMatchObject([
    { name: "cc", scope: "excluded" },
    { name: "libc", version: "2", scope: "required" },
  ]);
});

test("they say that a package was built on the bootstrap system", () => {
  const { internalParameters, sbom } = documentsOf({ isBootstrap: true });
  expect(internalParameters.bootstrap).toBe(true);
  expect(sbom.metadata.component.properties).toContainEqual({ name: "webhooksd:bootstrap", value: "true" });
});
