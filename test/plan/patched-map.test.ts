import fc from "fast-check";
import { expect, test } from "vitest";
import { changedKeys, replacedKeys, withChanges } from "../../src/plan/patched-map.ts";

const KEYS = Array.from({ length: 300 }, (_, at) => `key${at}`);
const mapOf = (keys, n) => new Map(keys.map((key) => [key, n === undefined ? undefined : { n }]));

test("a changed map reads as a changed copy does, and tells how it differs from each one before", () => {
  const keys = fc.oneof(fc.subarray(KEYS.slice(0, 5)), fc.subarray(KEYS));
  fc.assert(
    fc.property(
      fc.array(fc.tuple(keys, fc.option(fc.nat(2), { nil: undefined })), { maxLength: 6 }),
      (steps) => {
        const maps = [mapOf(KEYS, 0)];
        const copy = new Map(maps[0]);
        for (const changes of steps.map((step) => mapOf(...step))) {
          const map = withChanges(maps.at(-1), changes);
          for (const [key, value] of changes) value ? copy.set(key, value) : copy.delete(key);
          expect([map.size, [...map], [...map.values()]]).toEqual([copy.size, [...copy], [...copy.values()]]);
          for (const before of maps) {
            const differing = KEYS.filter((key) => before.get(key)?.n !== copy.get(key)?.n);
            expect(changedKeys(before, map, ({ n }) => n).sort()).toEqual(differing.sort());
          }
          maps.push(map);
        }
      },
    ),
    { numRuns: 40 },
  );
});

test("replaced values are known without reading the maps, and new keys are not", () => {
  const map = mapOf(KEYS, 0);
  expect(replacedKeys(map, withChanges(map, mapOf(["key7"], 1)))).toEqual(["key7"]);
  expect(replacedKeys(map, withChanges(map, mapOf(["new"], 1)))).toBeUndefined();
});
