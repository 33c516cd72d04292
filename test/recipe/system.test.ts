import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { callOf } from "../../src/package/system/scripts.ts";
import { trigger, user } from "../../src/recipe/declarations.ts";
import { readRecipe } from "../../src/recipe/read.ts";

const read = (text) =>
  readRecipe(Buffer.from(`name: db\nversion: 1\nsources: db.tar\n${text}\n`), "r.spec", {
    slot: "/opt/db",
    arch: "armv7",
    jobs: 1,
  }).system;

test("declarations are read with their defaults, and relative paths start in the slot", () => {
  const needs = read(
    [
      "outside-slot: /etc/rc.conf, /boot/",
      "users: db",
      "permissions: var/my  data/ db:db 750, bin/a 4755, /srv/** db:root",
      "%split db-tools\n\ttriggers:\n\t\t- share/db: db-index --title 'a, b'",
    ].join("\n"),
  );
  expect(needs).toEqual({
    outsideSlot: ["/etc/rc.conf", "/boot"],
    users: [{ package: "db", text: "db" }],
    groups: [],
    permissions: [
      { path: "/opt/db/var/my  data", reach: "folder", owner: "db:db", mode: 0o750 },
      { path: "/opt/db/bin/a", reach: "path", mode: 0o4755 },
      { path: "/srv", reach: "contents", owner: "db:root" },
    ],
    triggers: [{ package: "db-tools", text: "/opt/db/share/db: db-index --title 'a, b'" }],
  });
  expect(user.parse("db")).toEqual({
    name: "db",
    group: "db",
    memberOf: [],
    home: "/nonexistent",
    shell: "/sbin/nologin",
  });
});

test.for([
  ["outside-slot: etc/a", "absolute path"],
  ["outside-slot: /etc/*.conf", "no wildcard"],
  ["users: root", "other than root"],
  ["users: db id=0", "from 1 to 65534"],
  ["users: db home=/a:b", "home=/PATH"],
  ["users: db constructor=1", "each item of users"],
  ["users: db, db id=5", "4:12: db is declared in two ways"],
  ["users: db member-of=audio", "the group audio is not declared"],
  ["groups: db\nusers: web group=db\npermissions: a web:web", "the group web is not declared"],
  ["permissions: a db:root", "the user db is not declared"],
  ["permissions: a", "PATH USER:GROUP"],
  ["permissions: a 0111", "lets the owner read"],
  ["permissions: a/** 0644", "takes no mode"],
  ["permissions: /opt 0700", "holds the whole slot"],
  ["triggers: share/a: ls > list", "write sh -c"],
  ["triggers: share/a: A=b ls", "a program's name"],
  ["triggers: share/a b: ls", "FOLDER: COMMAND"],
  ["triggers: /: ls", "FOLDER: COMMAND"],
  ["triggers: ls", "FOLDER: COMMAND"],
])("%j is refused", ([text, message]) => {
  expect(() => read(text)).toThrow(message);
});

test("a key that the recipe refers to stays its own variable, unless it only extends itself", () => {
  expect(read("users: Ann & Bob\n@install\n\techo %{users}")).toBeUndefined();
  expect(read("users: a\n%split b\n\tusers: %{users}, b").users.map(({ text }) => text)).toEqual([
    "a",
    "a",
    "b",
  ]);
});

test("a command's words reach the program unchanged, also through a script", () => {
  const word = fc.string({ unit: fc.constantFrom(..."a '$`\\;*#é%") });
  const samples = fc.sample(fc.array(word, { minLength: 1 }), 50);
  const lines = samples.map((words) => {
    const { argv } = trigger("/").parse(`/a: printf '[%s]' ${words.map((each) => `"${each}"`).join(" ")}`);
    return `${callOf(...argv)}; echo`;
  });
  expect(String(execFileSync("sh", { input: lines.join("\n") }))).toBe(
    samples.map((words) => `[${words.join("][")}]\n`).join(""),
  );
});
