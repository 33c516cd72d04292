import fc from "fast-check";

// Random model recipes, and changes to them, for the simulation.

export const NAMES = ["a", "b", "c", "d", "e", "f"];
export const ARCHITECTURES = ["x86_64", "aarch64"];

const rarely = (value, otherwise, odds = 6) =>
  fc.oneof({ weight: odds, arbitrary: fc.constant(otherwise) }, { weight: 1, arbitrary: value });

export const modelFor = (name) =>
  fc.record({
    version: fc.integer({ min: 1, max: 2 }),
    // Mostly earlier names, so that cycles are the exception. Some are the names of splits.
    uses: fc
      .oneof(
        { weight: 12, arbitrary: fc.subarray(NAMES.slice(0, NAMES.indexOf(name))) },
        { weight: 1, arbitrary: fc.subarray(NAMES) },
      )
      .chain((names) => fc.tuple(...names.map((used) => rarely(fc.constant(`${used}-extra`), used)))),
    soname: rarely(fc.constant(2), 1, 3),
    symbols: fc.constantFrom(["a", "b"], ["a", "b"], ["a", "b"], ["a"], ["b"]),
    isStatic: rarely(fc.constant(true), false, 4),
    fails: rarely(fc.constantFrom("without a", 1, 2, 2, true), false, 2),
    dislikes: rarely(fc.constantFrom(1, 2, 2), undefined, 2),
    limit: rarely(fc.tuple(fc.constantFrom("<", ">="), fc.constant(2)), undefined, 2),
    replaces: rarely(
      fc.constantFrom(...NAMES.filter((other) => other !== name)).map((old) => [old]),
      undefined,
      10,
    ),
    mendable: fc.boolean(),
    hasExtra: rarely(fc.constant(false), true, 2),
    only: rarely(fc.constantFrom(...ARCHITECTURES), undefined, 10),
    shares: rarely(fc.constant(true), false, 8),
    isLibc: fc.constant(name === "a"),
    bootstrap: rarely(fc.constant(true), false, 8),
    breaks: rarely(fc.constantFrom("check", "builds"), undefined, 8),
  });

/** A recipe's new model, or with none its deletion. */
export const edit = fc
  .constantFrom(...NAMES)
  .chain((name) => fc.tuple(fc.constant(name), fc.option(modelFor(name), { nil: undefined })));

export const edited = (recipes, edits) =>
  Object.fromEntries(
    Object.entries({ ...recipes, ...Object.fromEntries(edits) }).filter(([, model]) => model),
  );
