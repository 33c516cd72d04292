import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "./support/commands.ts";

const read = (path) => readFileSync(join(projectRoot, path), "utf8");
const foldersIn = (path) =>
  readdirSync(join(projectRoot, path), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

/** Pairs of a file and a file that it imports. */
const importsIn = (root) =>
  readdirSync(join(projectRoot, root), { recursive: true })
    .filter((path) => path.endsWith(".ts"))
    .map((path) => join(root, path))
    .flatMap((file) =>
      (read(file).match(/(?<=(from |import\()")\.[^"]+/g) ?? []).map((path) => [
        file,
        join(dirname(file), path),
      ]),
    );

test.for(["src/", "src/server/"])("imports in %s point up the architecture page's table", (root) => {
  const table = read("docs/architecture.md").split(`| folder of \`${root}\``)[1].split("\n\n")[0];
  const order = table.match(/(?<=^\| `)[\w-]+/gm);
  expect(foldersIn(root).sort()).toEqual(order.toSorted());

  // A file in none of the folders, such as the server's start-up, may import from all of them.
  const rank = (path) => {
    const place = order.findIndex((folder) => path.startsWith(`${root}${folder}/`));
    return place < 0 ? order.length : place;
  };
  const imports = importsIn(root).filter(([, used]) => used.startsWith(root));
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(([file, used]) => rank(used) > rank(file))).toEqual([]);
});

test.for([
  ["workers/", /^src\/(server|cli)\//],
  ["src/server/", /^workers\//],
  ["src/plan/", /^src\/package\/client\//],
])("%s imports nothing of %s", ([root, forbidden]) => {
  const imports = importsIn(root);
  expect(imports.length).toBeGreaterThan(10);
  expect(imports.filter(([, used]) => forbidden.test(used))).toEqual([]);
});

test("the folders of the tests mirror those of the source", () => {
  const withoutSource = foldersIn("test").filter((name) => !existsSync(join(projectRoot, "src", name)));
  expect(withoutSource.sort()).toEqual([
    "dashboards",
    "deploy",
    "e2e",
    "install",
    "isolated",
    "real",
    "support",
  ]);
});
