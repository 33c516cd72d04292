import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { exportedFiles } from "../../../src/build/packaging/cmake-exports.ts";
import { readContents } from "../../../src/build/packaging/contents.ts";
import { archived, dependency, failuresOf, packagesOf, SLOT, split, staged } from "./staged.ts";

describe("what scripts, .pc files and CMake's targets need", () => {
  const EXPORT = `'set_target_properties(a PROPERTIES IMPORTED_LOCATION_RELEASE "\${_IMPORT_PREFIX}/bin/a"
    INTERFACE_LINK_LIBRARIES "m;${SLOT}/lib/libshapes.a")'`;

  test("is recorded on the package that has the file, as the name of the package that meets it", async () => {
    const available = [
      ...(await dependency("lang", "script bin/lang5 /bin/sh; link lang5 bin/lang")),
      ...(await dependency("awk", "script sbin/awk /bin/sh")),
      ...(await dependency("shapes", "put lib/libshapes.a")),
      ...(await dependency("proto", "put share/pkgconfig/proto.pc")),
      ...(await dependency("unused", "script bin/unused /bin/sh")),
    ];
    const job = await staged(
      `script bin/a $PREFIX/bin/lang; script bin/b '/usr/bin/env awk'; script bin/extra $PREFIX/bin/a
       script share/doc/demo/try '/usr/bin/env unused'
       text lib/pkgconfig/a.pc 'Requires: proto >= 1, b, zlib'; put lib/pkgconfig/b.pc
       text lib/cmake/a/targets.cmake ${EXPORT}`,
      { available, recipe: { splits: [split("extra", { files: [`${SLOT}/bin/extra`] })] } },
    );
    expect(await packagesOf(job)).toMatchObject({
      demo: { dependencies: ["awk", "lang"], baseDependencies: [] },
      "demo-dev": { dependencies: ["demo", "proto-dev", "shapes-dev"], baseDependencies: [] },
      "demo-doc": { dependencies: [] },
      extra: { dependencies: ["demo"] },
    });
    expect(await failuresOf(job)).toEqual({});
    expect((await archived(job)).linkage.uses).toEqual(
      expect.arrayContaining([`${SLOT}/bin/lang`, `${SLOT}/lib/libshapes.a`, "cmd:awk", "pc:proto"]),
    );
  });
});

describe("a CMake package file", () => {
  const read = (text) => exportedFiles(text.replaceAll("%", "$"), "/s/lib/cmake/a/a.cmake", "/s");

  test.each([
    [
      'set_target_properties(a PROPERTIES IMPORTED_SONAME "/x" IMPORTED_LOCATION "%{_IMPORT_PREFIX}/lib/a")',
      ["/s/lib/a"],
    ],
    ["SET_PROPERTY (TARGET a PROPERTY IMPORTED_LOCATION %{CMAKE_CURRENT_LIST_DIR}/../../a)", ["/s/lib/a"]],
    ['list(APPEND _cmake_import_check_files_for_a "%{PACKAGE_PREFIX_DIR}/a b" "/c" )', ["/s/a b", "/c"]],
    [
      'set_target_properties(a PROPERTIES INTERFACE_LINK_LIBRARIES "z::z;-lm;\\%<LINK_ONLY:/z.so>")',
      ["/z.so"],
    ],
    ['set_target_properties(a PROPERTIES IMPORTED_LOCATION "%{A}/a" IMPORTED_LOCATION_X "/%{B}")', []],
    ["# set_property(IMPORTED_LOCATION /a)\n#[=[\nset_property(IMPORTED_LOCATION /b)]=]", []],
    ['message("set_property(IMPORTED_LOCATION /a)")', []],
  ])("%s names %j", (text, paths) => {
    expect(read(text).map((file) => file.paths[0])).toEqual(paths);
  });

  test("is sure only of what lies outside every condition", () => {
    const names = "set_property(TARGET a PROPERTY IMPORTED_LOCATION /a)";
    const files = read(`if((A) OR B)\n${names}\nendif()\n${names}`);
    expect(files.map(({ isConditional }) => isConditional)).toEqual([true, false]);
  });

  test("gives only absolute paths, whatever its text", () => {
    const word = fc.constantFrom(
      "list",
      "(",
      ")",
      '"',
      " ",
      "#",
      "\n",
      "\\",
      "IMPORTED_LOCATION ",
      "/a",
      "..",
      ";",
    );
    fc.assert(
      fc.property(fc.array(word, { maxLength: 30 }), (words) =>
        read(`list(IMPORTED_LOCATION ${words.join("")})`).every(({ paths }) => paths[0].startsWith("/")),
      ),
      { seed: 1 },
    );
  });
});

describe("the paths in a file", () => {
  const read = (text, slot = SLOT) => {
    const bytes = Buffer.from(text, "latin1");
    const source = { size: bytes.length, read: async (at, length) => bytes.subarray(at, at + length) };
    const search = { slot, slots: [slot], isWanted: () => true, stagingFolder: "/pkg" };
    return readContents(source, { path: `${slot}/a`, mode: 0o644 }, search);
  };

  test.each([
    [`cc -I/pkg${SLOT}/include`, SLOT, true],
    [`\${ROOT:-/pkg${SLOT}}`, SLOT, true],
    [`file:///pkg${SLOT}`, SLOT, true],
    [`\xfaA/pkg${SLOT}/a.py`, SLOT, true],
    ["conf=/pkg/etc/a", "/usr", true],
    ['"/pkg/bin/a"', "/", true],
    [`$GOPATH/pkg${SLOT} \${A}/pkg${SLOT} $(A)/pkg${SLOT} ../pkg${SLOT}`, SLOT, false],
    ["https://go.dev/pkg/usr/ /pkg/user /pkg/", "/usr", false],
    ['href="/pkg/fmt"', "/", false],
  ])("%j, in the slot %s, names the staging folder: %s", async (text, slot, expected) => {
    expect((await read(text, slot)).stagedPath !== undefined).toBe(expected);
  });

  test("are found whole wherever they lie in a large file", async () => {
    const text = `/pkg${SLOT}/a\0x/pkg${SLOT}/b/../c.`;
    for (const border of [2 ** 20 - 1024, 2 ** 20]) {
      for (const offset of [-45, -22, -21, -20, -10, -1, 0, 1]) {
        expect(await read(`${"\0".repeat(border + offset)}${text}${"\0".repeat(2000)}`)).toEqual({
          stagedPath: `/pkg${SLOT}/a`,
          namedPaths: [`${SLOT}/a`, `${SLOT}/c`],
        });
      }
    }
  });
});
