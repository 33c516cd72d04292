/** A longer patch is merged into a new map, since copying it on every change would cost more than merging it once. */
const LONGEST_PATCH = 256;

/**
 * A map with some values of `base` replaced. It lets a change to one of 10,000 recipes be made and found without
 * copying or comparing them all.
 */
class PatchedMap<Value> implements ReadonlyMap<string, Value> {
  readonly base: ReadonlyMap<string, Value>;
  readonly patch: ReadonlyMap<string, Value>;

  constructor(base: ReadonlyMap<string, Value>, patch: ReadonlyMap<string, Value>) {
    this.base = base;
    this.patch = patch;
  }

  get size(): number {
    return this.base.size;
  }

  has(key: string): boolean {
    return this.base.has(key);
  }

  get(key: string): Value | undefined {
    return this.patch.get(key) ?? this.base.get(key);
  }

  forEach(visit: (value: Value, key: string, map: this) => void): void {
    this.base.forEach((value, key) => {
      visit(this.patch.get(key) ?? value, key, this);
    });
  }

  keys(): MapIterator<string> {
    return this.base.keys();
  }

  *values(): MapIterator<Value> {
    for (const [key, value] of this.base) yield this.patch.get(key) ?? value;
  }

  *entries(): MapIterator<[string, Value]> {
    for (const [key, value] of this.base) yield [key, this.patch.get(key) ?? value];
  }

  [Symbol.iterator](): MapIterator<[string, Value]> {
    return this.entries();
  }
}

function partsOf<Value>(map: ReadonlyMap<string, Value>): Pick<PatchedMap<Value>, "base" | "patch"> {
  return map instanceof PatchedMap ? map : { base: map, patch: new Map() };
}

/** A map that differs from `map` by `changes`, in which undefined removes a key. Cheap if they only replace values. */
export function withChanges<Value extends object>(
  map: ReadonlyMap<string, Value>,
  changes: ReadonlyMap<string, Value | undefined>,
): ReadonlyMap<string, Value> {
  if (changes.size === 0) return map;
  const { base, patch } = partsOf(map);
  const isPatch =
    patch.size + changes.size <= LONGEST_PATCH &&
    [...changes].every(([key, value]) => value && base.has(key));
  const changed = new Map(isPatch ? patch : map);
  for (const [key, value] of changes) {
    if (value) changed.set(key, value);
    else changed.delete(key);
  }
  return isPatch ? new PatchedMap(base, changed) : changed;
}

/** The keys whose values differ, if both maps are patches of the same base. Undefined otherwise. */
export function replacedKeys<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
): string[] | undefined {
  const [old, now] = [partsOf(before), partsOf(after)];
  if (old.base !== now.base) return undefined;
  return [...new Set([...old.patch.keys(), ...now.patch.keys()])].filter(
    (key) => before.get(key) !== after.get(key),
  );
}

/** The keys that only one of the maps has, or whose values differ in `identityOf`. */
export function changedKeys<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
  identityOf: (value: Value) => unknown,
): string[] {
  const keys = replacedKeys(before, after) ?? [
    ...after.keys(),
    ...[...before.keys()].filter((key) => !after.has(key)),
  ];
  return keys.filter((key) => {
    const [old, now] = [before.get(key), after.get(key)];
    return old === undefined || now === undefined || (old !== now && identityOf(old) !== identityOf(now));
  });
}
