import { build } from "../../support/build.ts";

/** An @install block. `$L` and `$B` are the staged `lib` and `bin`, and `cc_ CODE ARGUMENT...` compiles a line of C. */
export function installing(...lines) {
  const start = [
    'L="$PKG$PREFIX/lib" B="$PKG$PREFIX/bin"; mkdir -p "$L" "$B"',
    'cc_() { code=$1; shift; echo "$code" | $CC -w -x c - -x none "$@"; }',
  ];
  return `@install\n${[...start, ...lines].map((line) => `\t${line}\n`).join("")}`;
}

/** The line that installs libNAME.so.1, and its link for the linker. */
export function sharedLibrary(name, code, flags = "") {
  const file = `lib${name}.so.1`;
  return `cc_ '${code}' -shared -fPIC -Wl,-soname,${file} -o "$L/${file}" ${flags}; ln -s ${file} "$L/lib${name}.so"`;
}

/** Builds the library calc from one line of C. With `version`, all its symbols have that version. */
export function calc(code, { version, ...options } = {}) {
  const script = version ? [`echo '${version} { global: *; };' >map`] : [];
  const library = sharedLibrary("calc", code, version ? "-Wl,--version-script=map" : "");
  return build(installing(...script, library), undefined, { name: "calc", ...options });
}

/** Builds the program app, which prints what calc's function returns. */
export function app(library, spec = "", options = {}) {
  const program = `cc_ 'int main(void) { printf("%d", calc()); }' -include stdio.h -o "$B/app" -lcalc`;
  return build(`build-dependencies: calc\n${spec}${installing(program)}`, undefined, {
    name: "app",
    available: library.available,
    ...options,
  });
}

export const ANSWERS_ONE = "int calc(void) { return 1; }";
