import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { uriOf } from "../../../src/repository/provenance/origin.ts";
import { boundTo, sbomOf } from "../../../src/repository/provenance/sbom.ts";
import { summary } from "../../support/packages.ts";
import { sbomErrors } from "./documents.ts";

test("whatever a recipe says, its SBOM meets the official schema", () => {
  const text = fc.string({ unit: "binary" });
  const url = fc.oneof(
    text,
    fc
      .tuple(
        fc.constantFrom("https://example.org/", "git+https://[::1]/", "git@host:", "x://"),
        fc.oneof(text, fc.string()),
      )
      .map((parts) => parts.join("")),
  );
  fc.assert(
    fc.property(text, url, (words, address) => {
      const item = summary({
        ...{ name: "g++", description: words, license: words, maintainer: words, url: address },
        ...{ dependencies: ["zlib-lib", "so:libz.so.1"], baseDependencies: ["so:libc.so.6"] },
      });
      const materials = {
        sources: [{ file: words, url: address, sha256: sha256("") }],
        dependencies: ["zlib-lib", "zlib-dev"].map((name) => ({
          name,
          version: "1.3",
          archiveSha256: sha256(name),
        })),
        toolchain: { triplet: words, versions: { cc: words } },
      };
      const origin = { builder: "server", recipe: { file: words, url: address, commit: "abc" }, materials };
      const sbom = JSON.parse(JSON.stringify(boundTo(sbomOf(item, origin), sha256(words))));
      expect(sbomErrors(sbom)).toEqual([]);
      expect(sbomErrors({ ...sbom, bomFormat: "other" })).not.toEqual([]);
    }),
  );
});

test.each([
  ["git@example.org:distro/recipes.git", "ssh://git@example.org/distro/recipes.git"],
  ["https://example.org/a b[1].tar#v1#2", "https://example.org/a%20b%5B1%5D.tar#v1%232"],
  ["/srv/git/recipes", undefined],
])("the URI of %s is %s", (typed, uri) => {
  expect(uriOf(typed)).toBe(uri);
});
