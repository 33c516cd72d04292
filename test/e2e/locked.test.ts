import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sbomErrors, signedStatement } from "../repository/provenance/documents.ts";
import { webhooksd } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { manifest, registries } from "../support/registries.ts";
import { scratch } from "../support/scratch.ts";
import { serverForTest } from "../support/server.ts";

test("the server and webhooksd build both list locked dependencies in the SBOM and the provenance", async () => {
  const site = await registries();
  const files = {
    "Cargo.toml": manifest("demo"),
    "Cargo.lock": await site.addCrate("words", { "src/lib.rs": "" }),
    "go.mod": "module demo\ngo 1.18\nrequire example.org/words v1.0.0\n",
    "go.sum": site.addModule("example.org/words", {}),
  };
  const demo = recipe("demo", { files, blocks: { build: "cargo --version\ngo mod download" } });
  const sha256 = files["Cargo.lock"].match(/checksum = "(\w+)"/)[1];
  const dirHash = Buffer.from(files["go.sum"].match(/h1:(\S+)/)[1], "base64").toString("hex");
  const [crate, module] = ["pkg:cargo/words@1.0.0", "pkg:golang/example.org/words@v1.0.0"];
  const expectListed = async (read, pem) => {
    const sbom = JSON.parse(await read("x86_64/demo-1.0-r0.pkg.cdx.json"));
    expect(sbomErrors(sbom)).toEqual([]);
    expect(sbom.components.filter(({ type }) => type === "library")).toMatchObject([
      { purl: crate, hashes: [{ content: sha256 }] },
      { purl: module, hashes: [{ content: dirHash }] },
    ]);
    for (const name of ["rustc", "go"])
      expect(sbom.metadata.tools.components.find((tool) => tool.name === name).version).toMatch(/^1\.\d+/);
    const { predicate } = signedStatement(await read("x86_64/demo-1.0-r0.pkg.intoto.jsonl"), pem);
    expect(
      predicate.buildDefinition.resolvedDependencies.filter(
        ({ annotations }) => annotations.role === "locked",
      ),
    ).toMatchObject([
      { uri: crate, digest: { sha256 } },
      { uri: module, digest: { dirHash } },
    ]);
  };

  const settings = { "cargo-registry": site.url("index"), "go-proxy": site.url("proxy") };
  const server = await serverForTest({ settings });
  expect(await server.pushAndWait(demo)).toMatchObject({ state: "passed" });
  await expectListed((path) => server.text(`/repo/main/${path}`), await server.text("/repo/key.pem"));

  const lines = Object.entries({ ...settings, "data-directory": "data" }).map(
    (pair) => `${pair.join(": ")}\n`,
  );
  const cwd = scratch({ ...demo, conf: lines.join("") });
  const { exitCode, stdout } = await webhooksd(
    "build demo --arch x86_64 --out out --config conf".split(" "),
    { cwd },
  );
  expect(exitCode, stdout).toBe(0);
  const read = (path) => readFileSync(join(cwd, "out", path), "utf8");
  await expectListed(read, read("key.pem"));
});
