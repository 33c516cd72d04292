import { ARGUMENT_OPTIONS, added, inOrder, isAddition, mergeOptions } from "../recipe/options.ts";

export type Variables = Record<string, string>;

/** Shell words for each tool that takes arguments from `options` and `environment`. */
export type Arguments = Record<
  "configure" | "make" | "make install" | "cmake" | "meson" | "cargo" | "go",
  string
>;

/** `layers` are the host's `environment`, then the recipe's `options`. A later item replaces an earlier one, or adds to it. */
export function argumentsOf(layers: Variables[]): Arguments {
  const merged = layers.reduce(mergeOptions, {});
  const last = (key: string): string => added(key, merged[key], merged[`${key}+`] ?? "");
  return {
    configure: last("configure"),
    make: last("make"),
    "make install": last("make install"),
    cmake: last("cmake"),
    meson: last("meson"),
    // These are variables too, as a recipe may have used either name for one.
    cargo: last("cargo"),
    go: last("go"),
  };
}

/**
 * Merges `layers` over `defaults`. In a value, the variable's own name expands to its previous value: `CFLAGS:
 * $CFLAGS -fPIC`.
 */
export function variablesOf(defaults: Variables, layers: Variables[]): Variables {
  const variables = new Map(Object.entries(defaults));
  for (const [key, value] of layers.flatMap(inOrder)) {
    const name = isAddition(key) ? key.slice(0, -1) : key;
    if (ARGUMENT_OPTIONS.includes(name)) continue;
    const earlier = variables.get(name) ?? "";
    const expanded = value.replace(/\$(?:(\w+)|\{(\w+)\})/g, (text, bare, braced) =>
      (bare ?? braced) === name ? earlier : text,
    );
    variables.set(name, isAddition(key) ? added(key, earlier, expanded) : expanded);
  }
  return Object.fromEntries(variables);
}
