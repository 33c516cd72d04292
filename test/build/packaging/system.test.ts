import { expect, test } from "vitest";
import { readRecipe } from "../../../src/recipe/read.ts";
import { build } from "../../support/build.ts";
import { archived, failuresOf, SLOT, staged } from "./staged.ts";

const jobOf = (script, keys) => {
  const text = `name: demo\nversion: 1.0\nsources: a.tar\n${keys}\n`;
  return staged(script, {
    recipe: readRecipe(Buffer.from(text), "r.spec", { slot: SLOT, arch: "any", jobs: 1 }),
  });
};

test("outside-slot and a declared setuid bit excuse only the paths that they name", async () => {
  const job = await jobOf(
    "put $PKG/etc/rc.conf $PKG/etc/rc.conf.d/a $PKG/boot/grub/a $PKG/bootx bin/a bin/b; chmod 4755 bin/*",
    "outside-slot: /etc/rc.conf, /boot\nusers: u\npermissions: bin/a 4755, bin/b u:u",
  );
  const findings = Object.values(await failuresOf(job)).map((text) => text.match(/^\/.*/gm));
  expect(findings).toEqual([
    [`/bootx is outside ${SLOT}`, `/etc/rc.conf.d/a is outside ${SLOT}`],
    [`${SLOT}/bin/b has mode 4755`],
  ]);
});

test("owners and modes reach the manifests, and each split declares the accounts that its files need", async () => {
  const job = await jobOf(
    "put bin/a bin/tool share/db/x/y share/man/man1/a.1 include/a.h; link x share/db/link",
    [
      "users: db id=70, web member-of=audio",
      "groups: audio",
      "triggers: share/db: a --index",
      "permissions:",
      "\t- /var/lib/db/ db:db 2770",
      "\t- share/db/** db:root",
      "\t- share/db/x/y 0600",
      "\t- bin/tool web:db 4750",
      "\t- include/a.h 0444",
      "%split demo-tool\n\tfiles: bin/tool",
    ].join("\n"),
  );
  const described = (await archived(job)).packages.map(
    ({ meta: { name, users, groups, triggers, manifest } }) => ({
      ...{ name, users, groups, triggers },
      owned: manifest.flatMap(({ path, owner, mode }) =>
        owner ? `/${path} ${owner} ${mode.toString(8)}` : [],
      ),
    }),
  );
  expect(described).toEqual([
    {
      name: "demo",
      users: ["db id=70", "web member-of=audio"],
      groups: ["audio"],
      triggers: [`${SLOT}/share/db: a --index`],
      owned: [`${SLOT}/share/db/x db:root 755`, `${SLOT}/share/db/x/y db:root 600`, "/var/lib/db db:db 2770"],
    },
    { name: "demo-dev", owned: [] },
    { name: "demo-man", owned: [] },
    {
      name: "demo-tool",
      users: ["web member-of=audio"],
      groups: ["audio", "db id=70"],
      owned: [`${SLOT}/bin/tool web:db 4750`],
    },
  ]);
});

test.for([
  ["bin/gone 0755", "bin/gone, which was not installed"],
  ["bin/link 0755", "names the link"],
  ["bin/a/b/ 0755", "bin/a for a folder"],
])("permissions: %s fails the build", async ([item, message]) => {
  await expect(archived(await jobOf("put bin/a; link a bin/link", `permissions: ${item}`))).rejects.toThrow(
    message,
  );
});

test("a trigger whose program would not be installed fails the build", async () => {
  const install = '@install\n\tinstall -Dm644 /dev/null "$PKG$PREFIX/share/a"\n';
  const { state, installFailures } = await build(`triggers: share: true, share: no-such-cache\n${install}`);
  expect([state, installFailures]).toEqual([
    "failed",
    [`missing-trigger: With only demo installed, the trigger for ${SLOT}/share needs no-such-cache`],
  ]);
});
