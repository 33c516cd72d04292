import { describe, expect, test } from "vitest";
import { abiInfoOf } from "../../src/plan/abi-info.ts";
import { toArtifact } from "../../src/plan/artifact.ts";
import { Staleness } from "../../src/plan/staleness.ts";
import { archived, SLOT, staged } from "../build/packaging/staged.ts";

async function made(name, script, dependency?, dependencies = dependency ? ["host"] : []) {
  const available = dependency?.metas ?? [];
  const { packages, linkage } = await archived(
    await staged(script, { available, recipe: { name, dependencies } }),
  );
  const metas = packages.map(({ meta }) => meta);
  return { name, metas, abiInfo: abiInfoOf(metas, linkage) };
}

/** The objection to `after` in place of `before`, under the policies `never` and `soname`. */
function objections(user, before, after) {
  const builds = [before, after, user];
  const input = { recipe: "host", build: 0, fingerprint: "0", direct: true };
  const artifacts = builds.map(({ name, metas }, build) =>
    toArtifact({
      build,
      recipe: name,
      fingerprint: `${build}`,
      packages: metas,
      inputs: build === 2 ? [input] : [],
    }),
  );
  const staleness = new Staleness({ artifact: (id) => artifacts[id], abiInfo: (id) => builds[id].abiInfo });
  return ["never", "soname"].map((policy) => staleness.objection(artifacts[2], input, artifacts[1], policy));
}

const NONE = [undefined, undefined];
const asReleased = ({ abiInfo: { variables, uses, pluginFolders, headers, ...abiInfo }, ...rest }) => ({
  ...rest,
  abiInfo,
});
const library = (code, folder = "lib") =>
  `compile ${folder}/libhost.so.1 '${code}' -shared -fPIC -Wl,-soname,libhost.so.1`;

test("a variable whose size changed breaks those that use it", async () => {
  const code = (used, other) => `int used[${used}] = {1}, other[${other}] = {1};`;
  const before = await made("host", library(code(1, 1)));
  const user = await made(
    "user",
    `${library(code(1, 1), "$BUILD")}; compile bin/a 'extern int used[]; int main() { return *used; }' $BUILD/libhost.so.1`,
    before,
  );
  const after = await made("host", library(code(2, 1)));
  expect(objections(user, before, after)).toEqual(Array(2).fill("host changed the size of used"));
  expect(objections(user, before, await made("host", library(code(1, 2))))).toEqual(NONE);
  expect(objections(user, asReleased(before), after)).toEqual(NONE);
  expect(objections(user, before, asReleased(after))).toEqual(NONE);
});

describe("a path that is gone", () => {
  const FILES = "script bin/lang /bin/sh; put share/host-1/words share/locale/a lib/a";
  const versions = async (change) => [
    await made("host", FILES),
    await made("host", `${FILES}; ${change}; put new`),
  ];

  test.each([
    ["script bin/a $PREFIX/bin/lang", "mv bin sbin", "bin/lang"],
    ["script bin/a '/usr/bin/env lang'", "mv bin/lang bin/lang2", "bin/lang"],
    ["link ../host-1/words share/a/words", "mv share/host-1/words share/host-1/list", "share/host-1/words"],
    [
      `compile bin/a "char *s = \\"$PREFIX/share/host-1/%s\\"; int main() {}"`,
      "mv share/host-1 share/host-2",
      "share/host-1",
    ],
  ])("breaks the package of %s", async (script, change, path) => {
    const [before, after] = await versions(change);
    const user = await made("user", script, before);
    expect(objections(user, before, after)).toEqual(Array(2).fill(`host no longer has ${SLOT}/${path}`));
    expect(objections(asReleased(user), before, after)).toEqual(NONE);
  });

  test("counts for nothing in documentation, as a shared folder, or if a search still finds it", async () => {
    const [before, after] = await versions("rm -r share lib; mv bin sbin");
    const script = `script bin/a '/usr/bin/env lang'; text etc/a "$PREFIX/lib $PREFIX/share/locale"
      text share/doc/a $PREFIX/share/host-1/words`;
    expect(objections(await made("user", script, before), before, after)).toEqual(NONE);
  });

  test("from a build dependency calls for a rebuild, but breaks nothing", async () => {
    const [before, after] = await versions("rm lib/a");
    const user = await made("user", "text etc/a $PREFIX/lib/a", before, []);
    expect(objections(user, before, after)).toEqual([undefined, `host no longer has ${SLOT}/lib/a`]);
  });
});

test("new headers of a program that takes plugins rebuild its plugins, and nothing else", async () => {
  const host = (header, archive) =>
    made(
      "host",
      `${library("int f() { return 1; }")}; link libhost.so.1 lib/libhost.so; text include/host.h ${header}
       text lib/libhost.a ${archive}; compile bin/host 'void *dlopen(); int main() { return !dlopen(0, 1); }'`,
    );
  const [before, newCode, newHeaders] = [await host(1, 1), await host(1, 2), await host(2, 1)];
  const linked = (script) =>
    made("user", `${library("", "$BUILD")}; L=$BUILD/libhost.so.1; ${script}`, before);
  const rebuilt = [undefined, "host, which takes plugins, changed its headers"];

  const plugin = await linked('library lib/host-1/a.so "" $L; program bin/helper');
  expect(objections(plugin, before, newHeaders)).toEqual(rebuilt);
  expect(objections(plugin, before, newCode)).toEqual(NONE);
  expect(objections(asReleased(plugin), asReleased(before), newHeaders)).toEqual(NONE);
  expect(objections(await linked('library lib/extras/a.so "" -nostdlib'), before, newHeaders)).toEqual(
    rebuilt,
  );
  const withOwnPlugins = await linked('library lib/user/a.so "" $L; program bin/user $L');
  expect(objections(withOwnPlugins, before, newHeaders)).toEqual(NONE);
});
