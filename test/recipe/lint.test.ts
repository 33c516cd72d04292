import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { SpecError } from "../../src/lib/spec/document.ts";
import { Scope } from "../../src/lib/spec/scope.ts";
import { RECIPE_KEYS, SPLIT_KEYS } from "../../src/recipe/keys.ts";
import { findingsOf, WARNING_RULES } from "../../src/recipe/lint/registry.ts";
import { parseRecipe, readRecipe, resolveRecipe, scopeOf } from "../../src/recipe/read.ts";
import { scratch } from "../support/scratch.ts";

const CONTEXT = { slot: "/usr", arch: "x86_64", jobs: 1 };
const START = "name: a\nversion: 1.0\n";
const SOURCES = "sources: https://example.org/a-%{version}.tar.gz\n";
const withStart = (text) => START + (/^sources?\b/m.test(text) ? "" : SOURCES) + text;

async function lint(text, folder = scratch()) {
  const document = parseRecipe(Buffer.from(withStart(text)), "recipe.spec");
  const [recipe, scope] = [resolveRecipe(document, CONTEXT), scopeOf(document, CONTEXT)];
  const architectures = ["x86_64", "aarch64", "armv7", "riscv64"];
  const findings = await findingsOf({ document, recipe, scope, folder, architectures }, WARNING_RULES);
  return findings.map(({ rule, message }) => `${rule}: ${message}`);
}

test.for([
  ["sha256sums: abc", /^foreign-key: .*says sha256$/],
  ["makedepends: b", /^foreign-key: .*says build-dependencies$/],
  ["Build-Depends: b", /^foreign-key: .*says build-dependencies$/],
  ["configure_args: --x", /^foreign-key: .*"- configure: ARGUMENTS" under options/],
  ["install: make install", /^foreign-key: .*below @install/],
  ["licence: MIT", /^misspelt-key: .*did you mean license/],
  ["Obsoletes: b", /^foreign-key: .*says replaces$/],
  ["pkgusers: b", /^foreign-key: .*says users$/],
  ["Patch12: b.patch", /^foreign-key: .*says sources$/],
  ["Group: System/Libraries", /^unknown-key: .*remove it$/],
  ["configure+: --x", /^foreign-key: .*under options$/],
  ["%architecture armv7\n\tdependencies+: b", /^misspelt-key: .*%\{dependencies\}/],
  ["epoch: 1\n%split b\n\tdependencies: a = %{epoch}:%{version}", /^key-as-variable: epoch/],
  ["replaces: b\nconflicts: %{replaces}", /^key-as-variable: replaces/],
  ["options:\n\t- confgure: --x\n%architecture x86_64\n\toptions:\n\t\t- make+: V=1", /^unknown-option: /],
  ["@install\n\tcp a $out/bin", /^foreign-variable: .*write \$PKG\$PREFIX/],
  ["colour: blue", /^unknown-key: .*%\{colour\}/],
  ["files: bin", /^unknown-key: .*below a %split/],
  ["%split b\n\tstrip: false", /^unknown-key: .*move it to the top level/],
  ["%OS other\n\tdepends: b", /^foreign-key: .*says dependencies/],
  ["description: Reads a file\n  note: fast", /^wrapped-line: .*not as more of description/],
  ["description: A tool for\nLinux: small", /^wrapped-line: /],
  ["description: |\n  url: the fetcher", /^wrapped-line: /],
  ["options:\n\t- confgure: --x", /^unknown-option: .*did you mean configure/],
  ["options:\n\t- CONFIGURE_ARGS: --x", /^unknown-option: .*did you mean configure/],
  ["options:\n\t- cflags: -O1", /^unknown-option: .*did you mean CFLAGS/],
  ["options:\n\t- CFALGS: -O1", /^unknown-option: .*did you mean CFLAGS/],
  ["options:\n\t- LDFLAG: -s", /^unknown-option: .*did you mean LDFLAGS/],
  ["options:\n\t- static: yes", /^unknown-option: .*make: static=VALUE/],
  ["architectures: amd64", /^unknown-architecture: .*did you mean x86_64/],
  ["architectures: x86_64, armhf", /^unknown-architecture: .*did you mean armv7/],
  ["architectures: all", /^unknown-architecture: .*built for all/],
  ["architectures: sparc", /^unknown-architecture: .*%architecture section/],
  ["expected-failures-arm64: t", /^unknown-architecture: .*did you mean aarch64/],
  ...[
    "$\u007bversion}",
    "$version",
    "$pkgver",
    "$(VERSION)",
    "{{version}}",
    "#{version}",
    "{pkgver}",
    "@VERSION@",
  ]
    .concat("$\u007b{package.version}}", "%(version)s", "$\u007bPV}", "$\u007bpkgver%.*}")
    .map((typed) => [`url: https://example.org/a-${typed}.html`, /^foreign-variable: .*write %\{version\}/]),
  ["@install\n\tmake DESTDIR=$DESTDIR install", /^foreign-variable: \$DESTDIR is not set: write \$PKG/],
  ['@install\n\tcp a "$pkgdir"/bin', /^foreign-variable: .*write \$PKG/],
  ["@build\n\tcd a-$version", /^foreign-variable: .*write %\{version\}/],
  ["@install\n\tcp a %{buildroot}", /^unknown-variable: .*write \$PKG/],
  ["options:\n\t- configure: \u2013with-x", /^typographic-character: .*U\+2013.* dash/],
  ["@build\n\tmake CFLAGS=\u201c-O1 -g\u201d", /^typographic-character: .* quote/],
  ["@build\n\tmake\u00a0all", /^typographic-character: U\+00A0 .* space/],
  ["@package\n\ttrue", /^unknown-block: .*did you mean install/],
  ["@watch\n\tversion=4\n\thttps://example.org/ a-(.*)\\.tar\\.gz", /^watch-not-shell: .*Debian watch file/],
  ["@watch\n\thttps://example.org/releases", /^watch-not-shell: .*URL/],
  ["@watch\n\t#!/usr/bin/env python3\n\tpass", /^watch-not-shell: .*python3/],
  ["@watch\n\turl: https://example.org/", /^watch-not-shell: .*"url:" is no command/],
  ["@watch\n\turl :homepage\n\tregex(/a-(\\d+)/i)", /^watch-not-shell: .*cannot parse/],
])("lint finds the one slip in %j", async ([text, pattern]) => {
  expect(await lint(text)).toEqual([expect.stringMatching(pattern)]);
});

test.for([
  "options:\n\t- cargo: --features a\n\t- go+: -tags b",
  "major: 1\nurl: https://example.org/%{major}/a%20b",
  "architectures: x86_64, riscv64\nexpected-failures-armv7: it\u2019s slow",
  "description: A tool \u2013 it\u2019s small\n  license: MIT",
  "options:\n\t- FOO: 1\n\t- ac_cv_func_fork: no\n\t- mandir: /man\n\t- ASFLAGS: -g\n\t- CFLAGS: $CFLAGS -g",
  "options:\n\t- flavour: small\n@build\n\tmake $flavour",
  "options:\n\t- configure: --libdir='$\u007bprefix}/lib'",
  "@build\n\tfor name in a b; do echo $name $PREFIX $URL; done\n\tversion=2; echo $version",
  "@build\n\tperl -e 'print $version' \\$name # $pkgdir \u2013\n\techo \"it\u2019s\"",
  "@install\n\tcat >a.pc <<'END'\n\tlibdir=$\u007bprefix}/lib \u2013\n\tEND",
  "@watch\n\t#!/bin/sh\n\tcurl -s https://example.org/ |\n\tsed -n 's/a-\\(.*\\)/\\1/p'",
  "@build\n\tperl -e '\n\tprint $version;\n\t'",
  "@build\n\t. ./config.sh\n\techo $version",
  "triggers:\n\t- share/a: sh -c 'for name in b; do echo $name; done'",
  "epoch: 1700000000\n@build\n\tdate -d @%{epoch}",
  "%split b\n\tfiles: bin\n\tfile-patterns: \\.so\\.\\d{1,3}$",
])("lint finds nothing in %j", async (text) => {
  expect(await lint(text)).toEqual([]);
});

test("a spec file beside the recipe is a finding, unless the recipe names it", async () => {
  const folder = scratch({ "recipe.spec": "", "old.spec": "", "rpm.spec": "" });
  expect(await lint("@build\n\tcat rpm.spec", folder)).toEqual([
    expect.stringMatching(/^stray-spec: old.spec/),
  ]);
});

test("lint knows exactly the keys that are read", () => {
  const spies = ["entry", "entries"].map((method) => vi.spyOn(Scope.prototype, method));
  readRecipe(Buffer.from(withStart("@test\n\ttrue\n%split b\n")), "recipe.spec", CONTEXT);
  const read = new Set(spies.flatMap((spy) => spy.mock.calls).map(([key]) => key.replace("-x86_64", "")));
  vi.restoreAllMocks();
  expect(read.add("source").add("summary").add("packager")).toEqual(new Set([...RECIPE_KEYS, ...SPLIT_KEYS]));
});

function refusalOf(text) {
  try {
    readRecipe(Buffer.from(text), "recipe.spec", CONTEXT);
  } catch (error) {
    if (error instanceof SpecError) return error.reason;
    throw error;
  }
}

test.for([
  ["dependencies: [b, 'c']", 'write "dependencies: b, c"'],
  ["dependencies = b, c", 'write "dependencies: b, c"'],
  ['depends=("b" "c")', 'write "dependencies: b, c"'],
  ["release := 2", 'write "release: 2"'],
  ["dependencies: b c", 'put commas between the items: write "dependencies: b, c"'],
  ["sources: https://example.org/a.tgz c.patch", 'write "sources: https://example.org/a.tgz, c.patch"'],
  ["description: |\n  Two lines", '"|" does not start a text'],
  ["dependencies: |", '"|" does not start a text'],
  ["build: |\n  make", "write @build"],
  ["install:\n  make install", "write @install"],
  ["package() {", "write @install"],
  ["dependencies: b,\n  c", "a list cannot go on in the next line"],
  ["dependencies: b\n  - c", "a list cannot go on in the next line"],
  ["dependencies: [\n  b,", "a list cannot go on in the next line"],
  ["dependencies:\n  b", 'start each item of dependencies with "- "'],
  ["description: A tool\n  that wraps", "join it to the line above"],
  ["dependencies:\n\t\u2013 b", "typographic dash"],
  ["dependencies: b (>> 1.2), c", 'write "b > 1.2"'],
  ["dependencies: b | c", "no alternatives"],
  ["architectures: all !armv7", "each item of architectures must be"],
  [`sha256: ${"a".repeat(64)}  a.tgz`, "remove the file's name"],
  ["users: b c", 'write "users: b, c"'],
  ["users: b uid=7", "id=NUMBER"],
  ["users: [b id=7, c]", 'write "users: b id=7, c"'],
  ["%build\nmake", "write @build in place of %build"],
  ["%description\nA tool", 'write "description:"'],
  ["%ifarch armv7", '"%architecture NAME"'],
  ["release: 1%{?dist}", "remove %{?dist}"],
  ["url: https://example.org/%{pkgver}", "write %{version}"],
  ["%split b\n\tversion: 1:2.0", 'write "epoch: 1" and "version: 2.0"'],
  ["sources: a.tgz::https://example.org/1.tgz", '"URL -> name"'],
  ["sources: git+https://example.org/a#tag=v1", "write # in place of #tag="],
  ['options="!check"', 'write "check: false"'],
  ["options:\n\t- CFLAGS+=-O1", 'write "- CFLAGS+: VALUE"'],
  ["options:\n\t- --with-x", '"- configure: --with-a'],
  ["options:\n\t- configure: --a \\\n\t  --b", "join them"],
])("the refusal of %j has its mend and its line", ([text, mend]) => {
  const reason = refusalOf(withStart(text));
  expect(reason).toContain(mend);
  expect(reason.split(" The line is ")[1]).toBe(`"${text.split("\n").at(-1).trim()}".`);
});

test("a required key under another tool's name is named", () => {
  expect(refusalOf("name: a\npkgver: 1\n")).toContain("no version: write that in place of pkgver");
});

test.for([
  "sources = https://me:s3cretword@example.org/a.tgz",
  "sources: [https://example.org/a.tgz?token=s3cretword, b]",
  "sources: https://me:s3cretword x@example.org/a.tgz",
  "token = s3cretword",
  "export TOKEN=s3cretword",
  "curl -u me:s3cretword https://example.org/",
  "@watch curl -H 'Authorization: Bearer s3cretword' https://example.org/",
  "options: A: b, TOKEN: s3cretword, a b: c",
  "login = s3cretword\nsources: https://me:%{login}@example.org/a.tgz",
  "login: a\nlogin: s3cretword\nsources: https://me:%{login}@example.org/a.tgz",
])("the refusal of %j shows no secret", (text) => {
  expect(refusalOf(withStart(text))).toMatch(/^(?!.*s3cretword).*The line is /);
});

test("any recipe is linted, or refused in one line", async () => {
  const pieces = [
    "\n",
    "\n\t",
    "\n\t- ",
    ": ",
    " = ",
    "[",
    "'",
    '"',
    "$",
    "%{",
    "}",
    "|",
    "<<E",
    "\u2013",
    " ",
    ",",
  ];
  const words = ["options", "dependencies", "depends", "@watch", "@build", "%split b", "version", "x"];
  const folder = scratch();
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...pieces, ...words), { maxLength: 14 }), async (parts) => {
      const text = parts.join("");
      const said = refusalOf(withStart(text)) ?? (await lint(text, folder)).join(" ");
      expect(said).not.toMatch(/\n|undefined/);
    }),
    { numRuns: 500 },
  );
});
