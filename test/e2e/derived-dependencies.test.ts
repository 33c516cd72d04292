import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { debianRoot } from "../support/debian.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { sharedServer } from "../support/server.ts";

const server = sharedServer({
  settings: { "package-manager": "package, deb" },
  repositories: { forked: {}, warned: { "base-system": "perl" } },
});

/** The library `cap`, made by a recipe of another name. */
function capAs(name, options) {
  const files = Object.entries(library("cap", options));
  return Object.fromEntries(
    files.map(([path, text]) => [
      path.replace("cap/", `${name}/`),
      text.replace("name: cap", `name: ${name}`),
    ]),
  );
}

test("a program keeps the library that it was linked against when a rival arrives, and follows its renaming", async () => {
  const repository = server.of("forked");
  const fork = { functions: { answer: 42, ring: 2 }, conflicts: "cap", provides: "ring" };
  await repository.pushAndWait({
    ...capAs("zcap", fork),
    ...program("app", {
      uses: ["cap"],
      expression: "cap_ring() == 2",
      dependencies: "",
      "build-dependencies": "ring",
    }),
  });
  const rival = await repository.pushAndWait(library("cap"));
  expect(rival).toMatchObject({ state: "passed", outcomes: { cap: "passed" } });
  expect(rival.builds).toHaveLength(1);

  const expectToRun = async (root) => {
    const env = { LD_LIBRARY_PATH: join(root, "usr/baguette/lib") };
    expect((await execa(join(root, "usr/baguette/bin/app"), { env })).stdout).toContain("\nok 1");
  };
  const url = `${server.url}/repo/forked`;
  const root = scratch({ "key.pub": await server.text("/repo/key.pub") });
  const client = (...args) =>
    webhooksd(["package", ...args, "--root", root, "--repo", url, "--key", join(root, "key.pub")]);
  await client("install", "app");
  await expectToRun(root);
  const debian = debianRoot({ source: `${url}/deb/`, key: await server.text("/repo/key.asc") });
  await debian.apt("update");
  await debian.apt("install", "app");
  await expectToRun(debian.root);

  const removed = Object.keys(capAs("zcap", fork)).map((path) => [path, null]);
  const renamed = await repository.pushAndWait({ ...Object.fromEntries(removed), ...capAs("ycap", fork) });
  expect(renamed, renamed.reason).toMatchObject({
    state: "passed",
    outcomes: { ycap: "passed", app: "passed" },
  });
  const upgrade = await client("upgrade");
  expect(upgrade.stdout, upgrade.stderr).toContain("ycap-lib");
  await expectToRun(root);
});

test("a worker's warnings have suggestions from the whole repository", async () => {
  const { builds } = await server.of("warned").pushAndWait({
    ...recipe("zlib"),
    ...program("app", {
      links: ["z"],
      uses: ["zlib"],
      expression: "zlibVersion()",
      dependencies: "perl, zlbi",
    }),
  });
  expect(builds.find((build) => build.recipe === "app").warnings).toEqual([
    { check: "unknown-dependency", message: expect.stringContaining("zlbi. Did you mean zlib?") },
    { check: "host-library", message: expect.stringContaining("The recipe zlib could provide it") },
  ]);
});
