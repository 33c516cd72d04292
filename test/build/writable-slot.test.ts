import { execFileSync } from "node:child_process";
import { readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { build, built, SLOT, unpacked } from "../support/build.ts";

const TOOL = `@install
\tmkdir -p $PKG$PREFIX/bin $PKG$PREFIX/share/tool; cd $PKG$PREFIX
\techo hello >share/tool/word; printf '#!/bin/sh\\ncat ${SLOT}/share/tool/word\\n' >bin/tool; chmod +x bin/tool
`;
const withTool = async () => ({ available: (await built(TOOL, undefined, { name: "tool" })).available });

test("a Makefile without DESTDIR installs with the true prefix, beside its dependencies", async () => {
  const Makefile = `all:
install:
\techo 'int puts(); int main(void) { puts("$(PREFIX)"); }' | $(CC) -x c - -o $(PREFIX)/bin/where
\tln -s $(PREFIX)/bin/where $(PREFIX)/bin/alias
\techo $$(tool) $(PREFIX) >$(PREFIX)/etc/note
`;
  const spec = "build-dependencies: tool\n@pre-install\n\tmkdir -p $PKG$PREFIX/etc\n";
  const outcome = await built(spec, { Makefile }, await withTool());
  const paths = outcome.packages.flatMap(({ meta }) => meta.manifest.map(({ path }) => `/${path}`));
  expect(paths.slice(2)).toEqual(
    ["bin", "bin/alias", "bin/where", "etc", "etc/note"].map((path) => `${SLOT}/${path}`),
  );
  const slot = join(unpacked(outcome), SLOT);
  expect(execFileSync(join(slot, "bin/where")).toString()).toBe(`${SLOT}\n`);
  expect(readlinkSync(join(slot, "bin/alias"))).toBe(`${SLOT}/bin/where`);
  expect(readFileSync(join(slot, "etc/note"), "utf8")).toBe(`hello ${SLOT}\n`);
});

test("it cannot change a dependency's file", async () => {
  const Makefile = "all:\ninstall:\n\techo bye >>$(PREFIX)/share/tool/word\n";
  const outcome = await build("build-dependencies: tool\n", { Makefile }, await withTool());
  expect(outcome).toMatchObject({ state: "failed", reason: expect.stringContaining("Read-only") });
});

test.each([
  ["the slot /usr", { settings: { slot: "/usr" } }, "/usr"],
  ["no sandbox", { sandbox: "none" }, SLOT],
])("with %s, it installs with a prefix in the staging folder", async (_, options, slot) => {
  const Makefile = "all:\ninstall:\n\tinstall -Dm644 Makefile $(PREFIX)/share/note\n";
  expect((await built("", { Makefile }, options)).files).toEqual([`${slot}/share/note`]);
});
