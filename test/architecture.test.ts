import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "./support/commands.ts";

const read = (path) => readFileSync(join(projectRoot, path), "utf8");
const folderOf = (path) => path.replace(/^src\//, "").split("/")[0];

test("imports point one way, in the order that the architecture page gives", () => {
  const table = read("docs/architecture.md").split("| folder of `src/`")[1].split("\n\n")[0];
  const order = table.split("\n").flatMap((row) => row.split("|")[1]?.match(/(?<=`)\w+(?=`)/g) ?? []);
  const files = ["src", "workers"].flatMap((root) =>
    readdirSync(join(projectRoot, root), { recursive: true })
      .filter((path) => path.endsWith(".ts"))
      .map((path) => join(root, path)),
  );
  expect([...new Set(files.map(folderOf))].sort()).toEqual(order.toSorted());

  const imports = files.flatMap(
    (file) =>
      read(file)
        .match(/(?<=(from |import\()")\.[^"]+/g)
        ?.map((path) => [file, join(dirname(file), path)]) ?? [],
  );
  expect(imports.length).toBeGreaterThan(files.length);
  expect(
    imports.filter(([file, used]) => order.indexOf(folderOf(used)) > order.indexOf(folderOf(file))),
  ).toEqual([]);
});
