import { expect, test } from "vitest";
import { readRecipe } from "../../src/recipe/read.ts";

const read = (text, context) =>
  readRecipe(Buffer.from(`name: a\nversion: 1\nsources: a.tar\n${text}`), "recipe.spec", {
    ...{ slot: "/usr", arch: "x86_64", jobs: 1 },
    ...context,
  });

test("%bootstrap applies only on the bootstrap system, and there over %OS", () => {
  const text =
    "bootstrap: true\n%bootstrap\n\tdependencies: %{dependencies}, c\n%OS linux\n\tdependencies: b\n";
  expect(read(text, { os: "linux" })).toMatchObject({ bootstrap: true, dependencies: ["b"] });
  expect(read(text, { os: "linux", isBootstrap: true }).dependencies).toEqual(["b", "c"]);
});

test.each([
  ["%bootstrap first\n", "takes no name"],
  ["%bootstrap\n%bootstrap\n", "given twice"],
  ["%bootstrap\n\tname: b\n", "cannot change name"],
])("refuses %j", (text, reason) => {
  expect(() => read(text)).toThrow(reason);
});
