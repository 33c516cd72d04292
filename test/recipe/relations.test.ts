import fc from "fast-check";
import { expect, test } from "vitest";
import { allows, constraintText, dependency, parseConstraint } from "../../src/recipe/constraints.ts";
import { readRecipe } from "../../src/recipe/read.ts";

const context = { slot: "/usr/baguette", arch: "x86_64", jobs: 1 };
const read = (text) =>
  readRecipe(Buffer.from(`name: a\nversion: 1\nsources: a.tar\n${text}`), "r.spec", context);

const name = fc.stringMatching(/^[a-z0-9][a-z0-9._+~-]{0,6}$/);
const versioned = {
  epoch: fc.option(fc.integer({ min: 1, max: 2 }), { nil: undefined }),
  version: fc.stringMatching(/^[0-2](\.[0-2]){0,2}(rc1|p1|a)?$/),
};
const operator = fc.constantFrom("<", "<=", "=", ">=", ">");
const space = fc.constantFrom("", " ", "\t ");

test("a constraint is read as it was written, however it is spaced", () => {
  fc.assert(
    fc.property(fc.record({ name, operator, ...versioned }), space, space, (constraint, before, after) => {
      const [item, sign, version] = constraintText(constraint).split(" ");
      const recipe = read(`dependencies: first, ${item}${before}${sign}${after}${version}\n`);
      expect([recipe.dependencies, recipe.constraints]).toEqual([["first", item], [constraint]]);
    }),
  );
});

test("any text is refused, or read into something that is read the same when written again", () => {
  const piece = fc.constantFrom("a", "1", "0", ".", ":", " ", "<", ">", "=", ">=", "so:", "-r1", "(", "\n");
  let accepted = 0;
  fc.assert(
    fc.property(
      fc.array(piece, { maxLength: 3 }),
      operator,
      fc.array(piece, { maxLength: 3 }),
      (...parts) => {
        const { constraint } = dependency.parse(parts.flat().join("")) ?? {};
        if (!constraint) return;
        accepted++;
        expect(constraintText(constraint)).toMatch(/^\w[\w.-]* [<>=]+ ([1-9]\d*:)?\w[\w.-]*$/);
        expect(parseConstraint(constraintText(constraint))).toEqual(constraint);
      },
    ),
    { numRuns: 3000 },
  );
  expect(accepted).toBeGreaterThan(5);
});

test("of <, = and > exactly one holds, and the other operators follow from those", () => {
  fc.assert(
    fc.property(fc.record(versioned), fc.record(versioned), (limit, found) => {
      const holds = (operator) => allows({ name: "a", operator, ...limit }, found);
      expect(["<", "=", ">"].filter(holds)).toHaveLength(1);
      expect([holds("<="), holds(">=")]).toEqual([!holds(">"), !holds("<")]);
      if (found.epoch !== limit.epoch) expect(holds(">")).toBe((found.epoch ?? 0) > (limit.epoch ?? 0));
    }),
  );
});

test.each([
  ["dependencies: b >=", 'as in "musl >= 1.2"'],
  ["dependencies: b == 1", 'not "b == 1"'],
  ["dependencies: b (>= 1)", 'not "b (>= 1)"'],
  ["build-dependencies: b >= 1.2-r3", "without a release"],
  ["dependencies: so:libb.so.1 >= 1", "each item of dependencies"],
  ["conflicts: b < 2", "each item of conflicts"],
  ["epoch: -1", "epoch must be a whole number"],
  ["replaces: a", "a cannot replace itself"],
])("%s is refused", (line, message) => {
  expect(() => read(`${line}\n`)).toThrow(message);
});

test("a split inherits the epoch and the constraints, but not what the recipe replaces", () => {
  const { provides, splits } = read(
    "epoch: 2\nreplaces: old\ndependencies: b > 1\n%split same\n\turl: x\n%split own\n\tepoch: 0\n\tdependencies: b\n\treplaces: other\n",
  );
  expect(provides).toEqual(["old"]);
  expect(splits.map(({ epoch, constraints, replaces }) => [epoch, constraints?.length, replaces])).toEqual([
    [2, 1, undefined],
    [undefined, undefined, ["other"]],
  ]);
});

test("a section may extend replaces", () => {
  expect(read("replaces: b\n%architecture x86_64\n\treplaces: %{replaces}, c\n").replaces).toEqual([
    "b",
    "c",
  ]);
});

test("epoch and replaces stay plain variables in a recipe that refers to them", () => {
  const recipe = read(
    "epoch: 1700000000\nreplaces: the old one\ndescription: %{replaces}\n@build\n\tdate -d @%{epoch}\n",
  );
  expect([recipe.epoch, recipe.replaces, recipe.description]).toEqual([undefined, undefined, "the old one"]);
});
