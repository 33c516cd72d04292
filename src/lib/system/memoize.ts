/**
 * Memoizes `derive` by the identity of its argument, which must be immutable. A cached value is
 * garbage-collected with its argument.
 */
export function memoizeWeakly<Source extends object, Value>(
  derive: (source: Source) => Value,
): (source: Source) => Value {
  const values = new WeakMap<Source, Value>();
  return (source) => {
    let value = values.get(source);
    if (value === undefined) {
      value = derive(source);
      values.set(source, value);
    }
    return value;
  };
}
