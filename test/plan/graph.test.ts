import fc from "fast-check";
import { expect, test } from "vitest";
import { buildGraph, GraphBuilder } from "../../src/plan/graph.ts";

const recipe = (name, dependencies = [], more = {}) => ({
  name,
  file: `${name}/recipe.spec`,
  dependencies,
  buildDependencies: [],
  provides: [],
  splits: [],
  ...more,
});

test("what a recipe's tests need is built before it", () => {
  const app = recipe("app", [], { checkDependencies: ["mock"], testDependencies: ["samples"] });
  const graph = buildGraph([app, recipe("mock"), recipe("samples")]);
  expect(graph.get("app").dependencies).toEqual(["mock", "samples"]);
});

test("finds dependencies through splits and provides, and leaves the rest to the base system", () => {
  const graph = buildGraph([
    recipe("app", ["ssl", "kit-extras", "libc", "app-lib"], { buildDependencies: ["zip-dev"] }),
    recipe("kit", [], { splits: [{ name: "kit-extras", dependencies: ["zip", "kit"], provides: [] }] }),
    recipe("tls", [], { provides: ["ssl"] }),
    recipe("zip"),
  ]);
  expect(graph.get("app").dependencies).toEqual(["kit", "tls", "zip"]);
  expect(graph.get("kit").dependencies).toEqual(["zip"]);
  expect([...graph].map(([name, node]) => [name, node.height])).toEqual([
    ["tls", 1],
    ["zip", 2],
    ["kit", 1],
    ["app", 0],
  ]);
});

test("a recipe's own name wins over another's provides", () => {
  const graph = buildGraph([recipe("a", [], { provides: ["z"] }), recipe("app", ["z"]), recipe("z")]);
  expect(graph.get("app").dependencies).toEqual(["z"]);
});

test("names a cycle in full, and faults only its members", () => {
  const graph = buildGraph([
    recipe("a", ["b"]),
    recipe("b", ["c"]),
    recipe("c", ["a"]),
    recipe("user", ["a"]),
  ]);
  expect(graph.get("b").fault).toContain("b -> c -> a -> b");
  expect(graph.get("user")).toMatchObject({ dependencies: ["a"] });
  expect(graph.get("user").fault).toBeUndefined();
});

test("a name that is taken twice names both files", () => {
  const graph = buildGraph([
    recipe("a"),
    recipe("a", [], { file: "old/a/recipe.spec" }),
    recipe("b"),
    recipe("c", [], { splits: [{ name: "b", dependencies: [], provides: [] }] }),
  ]);
  expect(graph.get("a").fault).toContain("a/recipe.spec and old/a/recipe.spec");
  expect(graph.get("b").fault).toBeUndefined();
  expect(graph.get("c").fault).toContain("b/recipe.spec and c/recipe.spec");
});

test("takes a chain of 20,000 recipes", () => {
  const graph = buildGraph(Array.from({ length: 20_000 }, (_, at) => recipe(`r${at}`, [`r${at + 1}`])));
  expect(graph.get("r19999").height).toBe(19_999);
});

test("every recipe of any graph comes once, after its dependencies", () => {
  const edges = fc.array(fc.array(fc.nat(9), { maxLength: 3 }), { maxLength: 10 });
  fc.assert(
    fc.property(edges, (lists) => {
      const graph = buildGraph(
        lists.map((list, at) =>
          recipe(
            `r${at}`,
            list.map((to) => `r${to}`),
          ),
        ),
      );
      const order = [...graph.keys()];
      expect(order).toHaveLength(lists.length);
      for (const [name, node] of graph) {
        for (const dependency of node.dependencies)
          expect(order.indexOf(dependency)).toBeLessThan(order.indexOf(name));
      }
    }),
  );
});

test("a graph made from the one before is that of its recipes", () => {
  const names = fc.subarray(["a", "b", "c", "x"], { maxLength: 1 });
  const split = fc.record({ name: fc.constantFrom("c", "x"), dependencies: names, provides: names });
  const edit = fc.oneof(
    fc.record({ version: fc.nat() }),
    fc.record({ name: fc.constantFrom("a", "b", "c") }),
    fc.record({ file: fc.constantFrom("a/recipe.spec", "z/recipe.spec") }),
    fc.record({ splits: fc.array(split, { maxLength: 1 }) }),
    ...["dependencies", "buildDependencies", "checkDependencies", "testDependencies", "provides"].map((key) =>
      fc.record({ [key]: names }),
    ),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(2), edit), { minLength: 20 }), (edits) => {
      const builder = new GraphBuilder();
      let recipes = ["a", "b", "c"].map((name) => recipe(name));
      for (const [at, fields] of edits) {
        recipes = recipes.with(at, { ...recipes[at], ...fields });
        expect([...builder.build(recipes)]).toEqual([...buildGraph(recipes)]);
      }
    }),
  );
});
