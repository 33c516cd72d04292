import fc from "fast-check";
import { expect, test } from "vitest";
import { RecipeFault } from "../../../src/build/fault.ts";
import { downloadUrlOf, parseCargoLock } from "../../../src/build/locked/cargo-lock.ts";
import {
  parseGoMod,
  parseGoSum,
  parseVendoredModules,
  proxyPathOf,
  replaced,
} from "../../../src/build/locked/go-files.ts";
import { programsAmong } from "../../../src/build/systems/go.ts";
import { CRATES_IO, h1, lockEntry } from "../../support/registries.ts";

const checksum = "ab".repeat(32);

test("every version of Cargo.lock gives the same crates", () => {
  const crate = { name: "words", version: "1.0.0", source: CRATES_IO, checksum };
  const own = '[[package]]\nname = "demo"\nversion = "0.1.0"\ndependencies = [\n "words",\n]\n\n';
  const first = `${own}${lockEntry("words", { source: CRATES_IO })}[metadata]\n"checksum words 1.0.0 (${CRATES_IO})" = "${checksum}"\n`;
  const unused =
    '[[patch.unused]]\nname = "other"\nversion = "2.0.0"\nsource = "git+https://git.invalid/#a"\n';
  expect(parseCargoLock(first)).toEqual([crate]);
  expect(parseCargoLock(`# generated\nversion = 4\n\n${own}${lockEntry("words", crate)}${unused}`)).toEqual([
    crate,
  ]);
  expect(() => parseCargoLock("<html>")).toThrow("it lists no package");
});

test.for([
  ["https://r.invalid/api", "Serde", "https://r.invalid/api/Serde/1.0.0/download"],
  [
    "https://r.invalid/{lowerprefix}/{crate}-{version}.crate",
    "Serde",
    "https://r.invalid/se/rd/Serde-1.0.0.crate",
  ],
  ["https://r.invalid/{prefix}/{sha256-checksum}", "syn", `https://r.invalid/3/s/${checksum}`],
])("the registry's template %s is filled in", ([dl, name, url]) => {
  expect(downloadUrlOf(dl, { name, version: "1.0.0", checksum })).toBe(url);
});

test("no lock file can name a path outside the folder for downloads", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "v1", "1.0.0", ".", "..", "/", "?", "%2f", "\\") });
  const pathsOf = (read) => {
    try {
      return read();
    } catch (error) {
      if (error instanceof RecipeFault) return [];
      throw error;
    }
  };
  fc.assert(
    fc.property(text, fc.oneof(text, fc.constantFrom("1.0.0", "v1.0.0")), (name, version) => {
      const lock = lockEntry(name, { version, source: CRATES_IO });
      for (const path of [
        ...pathsOf(() => parseCargoLock(lock).map((crate) => `${crate.name}-${crate.version}`)),
        ...pathsOf(() => parseGoSum(`${name} ${version} ${h1({})}`).map((sum) => proxyPathOf(sum, "zip"))),
      ])
        expect(path).not.toMatch(/(^|\/)\.*\/|[?%\\]/);
    }),
  );
});

test("go.mod is read with its blocks, comments and quotes", () => {
  const { language, requires, replaces } = parseGoMod(`module a.org/m // (old)
go 1.21.3
require "a.org/one" v1.0.0
require (
	// a comment
	a.org/two v2.0.0+incompatible // indirect
	a.org/three v0.3.0
)
retract ( 
	v1.0.1
)
replace (
	a.org/one => ../one
	a.org/two => b.org/any v1.0.0
	a.org/two v2.0.0+incompatible => b.org/two v2.1.0
	a.org/three v0.2.0 => b.org/three v0.2.0
)`);
  expect(language).toBe(21);
  expect(requires.map((module) => Object.values(replaced(module, replaces)).join(" "))).toEqual([
    "../one ",
    "b.org/two v2.1.0",
    "a.org/three v0.3.0",
  ]);
});

test("vendor/modules.txt gives the modules that have packages there", () => {
  const text = `# a.org/one v1.0.0 => b.org/one v1.1.0
## explicit; go 1.17
a.org/one/part
# a.org/unused v1.0.0
## explicit
# a.org/local v0.0.0 => ./local
a.org/local
# a.org/one => b.org/one v1.1.0
`;
  expect(parseVendoredModules(text)).toEqual([{ path: "b.org/one", version: "v1.1.0" }]);
});

test.for([
  [
    [".", "./cmd/a", "./cmd/a/gen", "./other"],
    [".", "./cmd/a"],
  ],
  [["./cli", "./examples/a", "./internal/gen"], ["./cli"]],
])("of the Go programs %j, %j are installed", ([all, installed]) => {
  expect(programsAmong(all)).toEqual(installed);
});
