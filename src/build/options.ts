import { ARGUMENT_OPTIONS } from "../recipe/options.ts";

export type Variables = Record<string, string>;

/** Shell words for each tool that takes arguments from `options` and `environment`. */
export type Arguments = Record<"configure" | "make" | "make install" | "cmake" | "meson", string>;

/** `layers` are the host's `environment`, then the recipe's `options`. A later item replaces an earlier one. */
export function argumentsOf(layers: Variables[]): Arguments {
  const last = (key: string): string => layers.findLast((layer) => key in layer)?.[key] ?? "";
  return {
    configure: last("configure"),
    make: last("make"),
    "make install": last("make install"),
    cmake: last("cmake"),
    meson: last("meson"),
  };
}

/**
 * Merges `layers` over `defaults`. In a value, the variable's own name expands to its previous value: `CFLAGS:
 * $CFLAGS -fPIC`.
 */
export function variablesOf(defaults: Variables, layers: Variables[]): Variables {
  const variables = new Map(Object.entries(defaults));
  for (const [name, value] of layers.flatMap(Object.entries<string>)) {
    if (ARGUMENT_OPTIONS.includes(name)) continue;
    const earlier = variables.get(name) ?? "";
    const expanded = value.replace(/\$(?:(\w+)|\{(\w+)\})/g, (text, bare, braced) =>
      (bare ?? braced) === name ? earlier : text,
    );
    variables.set(name, expanded);
  }
  return Object.fromEntries(variables);
}
