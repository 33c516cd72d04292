/** Makes `derive` run once for each source, which must never change. What it gave goes when the source does. */
export function derivedOnce<Source extends object, Value>(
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
