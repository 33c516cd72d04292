import { expect, test } from "vitest";
import { comparePackages } from "../../src/summary/packages.ts";

const meta = (version, { name = "foo", files = [], sonames = [], needs = [] }) => ({
  ...{ name, version, slot: "/opt/main", dependencies: [], baseDependencies: needs },
  provides: sonames.map((soname) => `so:${soname}`),
  manifest: files.map((path) => ({ type: "file", path: `opt/main/${path}`, size: 10 })),
});
const output = (version, { exports = {}, ...fields }) => ({
  metas: [meta(version, { ...fields, sonames: Object.keys(exports) })],
  exports,
});
const factsOf = (pairs) =>
  comparePackages(pairs).flatMap(({ differences }) =>
    differences.map(({ kind, names, architectures }) => `${kind} ${names} ${architectures}`),
  );
const compare = (before, after, [from, to] = ["1.2.3", "1.3.0"]) =>
  factsOf([{ arch: "a", before: output(from, before), after: output(to, after) }]);

test.each([
  ["share/doc/foo-1.2.3/README", "share/doc/foo-1.3.0/README"],
  ["lib/foo/1.2/plugin.so", "lib/foo/1.3/plugin.so"],
  ["share/foo12/1.2.3/data", "share/foo13/1.3.0/data"],
  ["include/foo_1_2.h", "include/foo_1_3.h"],
  ["lib/libfoo.so.7.0.4", "lib/libfoo.so.7.1.0"],
  ["lib/foo-1/data", "lib/foo-2/data", ["1.9", "2.0"]],
  ["lib/foo-1.0+a/data", "lib/foo-1.0+b/data", ["1.0+a", "1.0+b"]],
])("%s only moves with the version to %s", (old, now, versions = undefined) => {
  expect(compare({ files: [old] }, { files: [now] }, versions)).toEqual([]);
});

test.each([
  ["man/man1/foo.1", "man/man2/foo.2", ["1.9", "2.0"]],
  ["lib/python3.11/foo.py", "lib/python3.12/foo.py"],
  ["share/foo-1.2.3/old", "share/foo-1.3.0/new"],
])("%s is not %s", (old, now, versions = undefined) => {
  expect(compare({ files: [old] }, { files: [now] }, versions)).toEqual([
    `files-removed ${old} a`,
    `files-added ${now} a`,
  ]);
});

test("symbols are listed once, and are followed to a new soname", () => {
  const library = (soname, version, ...names) => ({
    exports: { [soname]: names.flatMap((name) => [name, `${name}@${version}`]) },
  });
  const old = library("libfoo.so.1", "V1", "kept", "old");
  expect(compare(old, library("libfoo.so.1", "V2", "kept", "new"))).toEqual([
    "symbols-lost kept@V1,old a",
    "symbols-gained kept@V2,new a",
  ]);
  expect(compare(old, library("libfoo.so.2", "V2", "kept", "new"))).toEqual([
    "sonames-lost libfoo.so.1 a",
    "sonames-gained libfoo.so.2 a",
    "symbols-lost old a",
    "symbols-gained new a",
  ]);
});

test("what architectures have in common is said once, and the rest for each", () => {
  const pair = (arch, files) => ({
    ...{ arch, before: output("1", { needs: ["so:libc.so.6", "perl"] }) },
    after: output("2", { files, needs: ["so:libc.so.6", "so:libm.so.6"] }),
  });
  expect(factsOf([pair("a", ["bin/sse", "bin/foo"]), pair("b", ["bin/foo"])])).toEqual([
    "dependencies-new so:libm.so.6 a,b",
    "dependencies-gone perl a,b",
    "files-added bin/foo a,b",
    "files-added bin/sse a",
  ]);
});

test("packages that come and go are named with their sizes, a long list keeps its total, and the unchanged are left out", () => {
  const files = Array.from({ length: 70 }, (_, at) => `share/${at}`);
  const outputWith = (other) => ({
    metas: [meta("1", { files: ["bin/foo"] }), meta("1", other)],
    exports: {},
  });
  const [before, after] = [
    outputWith({ name: "foo-man", files: ["foo.1"] }),
    outputWith({ name: "foo-doc", files }),
  ];
  expect(comparePackages([{ arch: "a", before, after }])).toMatchObject([
    {
      name: "foo-doc",
      change: "added",
      sizes: [{ after: 700 }],
      differences: [{ total: 70, names: files.slice(0, 50) }],
    },
    { name: "foo-man", change: "removed", sizes: [{ before: 10 }], differences: [] },
  ]);
});
