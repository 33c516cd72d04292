// Recipes whose sources lie beside them, as `{path: content}` for a commit.

const indented = (script) => script.trim().replaceAll(/^\s*/gm, "\t");

export function recipe(name, { keys = {}, blocks = {}, files = { NOTE: name } } = {}) {
  const values = { name, version: "1.0", sources: Object.keys(files).join(", "), ...keys };
  const install = `mkdir -p "$PKG$PREFIX/share/${name}"\necho ${values.version} > "$PKG$PREFIX/share/${name}/version"`;
  const spec = [
    ...Object.entries(values).map(([key, value]) => `${key}: ${value}`),
    ...Object.entries({ configure: "", build: "", install, ...blocks }).map(
      ([block, script]) => `\n@${block}\n${indented(script)}`,
    ),
  ];
  const beside = Object.entries(files).map(([file, content]) => [`${name}/${file}`, content]);
  return { [`${name}/recipe.spec`]: `${spec.join("\n")}\n`, ...Object.fromEntries(beside) };
}

/** An `@install` block for a package that is not reproducible. */
export const NEVER_THE_SAME =
  'mkdir -p "$PKG$PREFIX/share"\nhead -c 32 /dev/urandom > "$PKG$PREFIX/share/noise"';

/** A C library whose `functions` return their numbers. `kind` is shared, static or headers. */
export function library(
  name,
  { soname = 1, functions = { answer: 42 }, kind = "shared", uses = [], ...keys } = {},
) {
  const definitions = Object.entries(functions).map(
    ([symbol, value]) => `int ${name}_${symbol}(void) { return ${value}; }\n`,
  );
  const header = definitions.map((text) =>
    kind === "headers" ? `static inline ${text}` : text.replace(/ \{.*/, ";"),
  );
  const includes = uses.map((used) => `#include <${used}.h>\n`).join("");
  const file = `lib${name}.so.${soname}`;
  const build = {
    shared: `$CC $CPPFLAGS $CFLAGS -shared -fPIC -Wl,-soname,${file} -o ${file} code.c $LDFLAGS ${linkFlags(uses)}\nln -s ${file} lib${name}.so`,
    static: `$CC $CPPFLAGS $CFLAGS -fPIC -c code.c\n$AR rcs lib${name}.a code.o`,
    headers: "",
  }[kind];
  const install = `install -Dm644 ${name}.h "$PKG$PREFIX/include/${name}.h"
    ${kind === "headers" ? "" : `mkdir -p "$PKG$PREFIX/lib"\ncp -P lib${name}.* "$PKG$PREFIX/lib"`}`;
  return recipe(name, {
    keys: { ...(uses.length > 0 && { dependencies: uses.join(", ") }), ...keys },
    blocks: { build, install },
    files: { "code.c": includes + definitions.join(""), [`${name}.h`]: header.join("") },
  });
}

/** A C program whose one test checks that `expression` is true. With `isTestedInstalled` it is the `@test` too. */
export function program(
  name,
  {
    uses = [],
    links = uses,
    expression = `${uses[0]}_answer() == 42`,
    isTestedInstalled = false,
    ...keys
  } = {},
) {
  const source = `#include <stdio.h>
${uses.map((used) => `#include <${used}.h>`).join("\n")}
int main(void) { printf("1..1\\n%s 1 - gets the answer\\n", ${expression} ? "ok" : "not ok"); }
`;
  return recipe(name, {
    keys: { ...(uses.length > 0 && { dependencies: uses.join(", ") }), ...keys },
    blocks: {
      build: `$CC $CPPFLAGS $CFLAGS -o ${name} main.c $LDFLAGS ${linkFlags(links)}`,
      check: `./${name}`,
      ...(isTestedInstalled && { test: name }),
      install: `install -D ${name} "$PKG$PREFIX/bin/${name}"`,
    },
    files: { "main.c": source },
  });
}

const linkFlags = (names) => names.map((name) => `-l${name}`).join(" ");
