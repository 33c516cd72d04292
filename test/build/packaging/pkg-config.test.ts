import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { moduleAt, requiredModules } from "../../../src/build/packaging/pkg-config.ts";

const required = (text: string) => requiredModules(text.replaceAll("%", "$"), "/slot/lib/pkgconfig/a.pc");

describe("a pkg-config file", () => {
  it.each([
    ["Name: a\nLibs: -lz\nRequires:\n", []],
    ["Requires: glib-2.0 >= 2.40, zlib libffi\n", ["glib-2.0", "zlib", "libffi"]],
    ["Requires: a>=1,b != 2 c = 3 gtk+-3.0 <4", ["a", "b", "c", "gtk+-3.0"]],
    ["Requires: a\r\n  Requires.private : b a\rrequires: c", ["a", "b", "c"]],
    ["Requires.internal: a\nXRequires: b\nConflicts: c\nRequires=d\n!Requires: e", []],
    ["# Requires: a\nRequires: b # c\n", ["b"]],
    ["Requires: a \\\n  b\\#1\n", ["a", "b#1"]],
    ["v = 2\napi=lib%{v}\nRequires: %{api}-core >= %{v} %{unset}", ["lib2-core"]],
    ['list="a b"\nRequires: %{list}', ["a", "b"]],
    ["Requires: %{pcfiledir}/b.pc", ["/slot/lib/pkgconfig/b.pc"]],
  ])("%j requires %j", (text, modules) => {
    expect(required(text)).toEqual(modules);
  });

  it("cannot fill the memory with variables that double", () => {
    const [module] = required(`a=x\n${"a=%{a}%{a}\n".repeat(100)}Requires: %{a}`);
    expect(module).toHaveLength(65_536);
  });

  it("gives back any list of modules, with or without versions", () => {
    const item = fc.tuple(
      fc.stringMatching(/^[a-z][\w.+-]{0,8}$/),
      fc.constantFrom("", " >= 1.2", "=3", " < 2a"),
      fc.constantFrom(" ", ",", " , ", " \\\n"),
    );
    fc.assert(
      fc.property(fc.array(item), (items) => {
        expect(required(`Requires: ${items.flat().join("")}`)).toEqual([
          ...new Set(items.map(([name]) => name)),
        ]);
      }),
      { seed: 1 },
    );
  });

  it.each([
    ["lib/pkgconfig/zlib.pc", "zlib"],
    ["lib64/pkgconfig/zlib.pc", "zlib"],
    ["lib/x86_64-linux-gnu/pkgconfig/glib-2.0.pc", "glib-2.0"],
    ["share/pkgconfig/xproto.pc", "xproto"],
    ["share/doc/a/lib/pkgconfig/sample.pc", undefined],
    ["lib/pkgconfig/zlib.pc.in", undefined],
  ])("at %s defines the module %s", (place, module) => {
    expect(moduleAt(place)).toBe(module);
  });
});
