import { join } from "node:path";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { secretsOf } from "../../src/config/secrets-of.ts";
import { scratch } from "../support/scratch.ts";

const HOOK = "url: https://chat.example.org/hunter2";
const MAIL = ["from: builds@example.org", "to: one@example.org"];

function load(lines) {
  const section = lines.map((line) => `\t${line}\n`).join("");
  const text = `%repository main\n\turl: /srv/recipes\n\tsecret: s\n%notice team\n${section}`;
  return loadConfig(join(scratch({ "w.conf": text, password: "hunter2\n" }), "w.conf"), { HOME: "/home/u" });
}

test("a webhook with filters, whose URL and secret are secrets", async () => {
  const filters = [
    "on: broke, fixed",
    "repository: main",
    "arch: armv7",
    "maintainer: Core team, b@example.org",
  ];
  const config = await load([HOOK, "secret-file: password", ...filters]);
  expect(config.notices[0].filter).toEqual({
    kinds: ["broke", "fixed"],
    repositories: ["main"],
    recipes: [],
    architectures: ["armv7"],
    maintainers: ["Core team", "b@example.org"],
  });
  expect(inspect(config, { depth: null })).not.toContain("hunter2");
  expect(secretsOf(config).map((secret) => secret.reveal())).toEqual(["s", HOOK.slice(5), "hunter2"]);
});

test("mail, whose user may be an address", async () => {
  const config = await load([
    "smtp-url: smtps://a@example.org@mail.example.org",
    "smtp-password-file: password",
    ...MAIL,
  ]);
  expect(config.notices[0].target).toMatchObject({ kind: "mail", to: ["one@example.org"] });
  expect(config.notices[0].target.smtpPassword.reveal()).toBe("hunter2");
});

test.each([
  [["on: broke"], "needs url for a webhook, or smtp-url, from and to"],
  [["smtp-url: smtp://h", "to: one@example.org"], "needs url for a webhook, or smtp-url, from and to"],
  [[HOOK, ...MAIL], "give each its own %notice"],
  [["url: chat.example.org/hunter2"], "url must be an http or https URL"],
  [["smtp-url: smtp://u:hunter2@h?ignoreTLS=true", ...MAIL], "smtp-url must be smtp://USER@HOST:PORT"],
  [["smtp-url: smtp://h", "smtp-password: hunter2", ...MAIL], "give both a user"],
  [["smtp-url: smtp://u@h", ...MAIL], "give both a user"],
  [["smtp-url: smtp://u:hunter2@h", "smtp-password: hunter2", ...MAIL], "not both"],
  [["smtp-url: smtp://h", "from: Builds", "to: one@example.org"], "from must be an address"],
  [
    ["smtp-url: smtp://h", "from: b@example.org", "to: one@example.org two@example.org"],
    "must be an address",
  ],
  [[HOOK, "on: failed"], "one of broke, held-back, fixed, new-version"],
  [[HOOK, "repository: mian"], "repository mian: use one of main"],
  [[HOOK, "arch: arm64"], "arch arm64: use one of x86_64, aarch64, armv7"],
  [[HOOK, "maintainers: a"], "the nearest is maintainer"],
])("%j is refused", async (lines, message) => {
  const error = await load(lines).catch((thrown) => thrown);
  expect(error.message).toMatch(/w\.conf:\d+:\d+: /);
  expect(error.message).toContain(message);
  expect(inspect(error)).not.toContain("hunter2");
});
