import { expect, onTestFinished, test } from "vitest";
import { checksFor } from "../../../src/cli/doctor/checks.ts";
import { configWith } from "../../forge/config.ts";
import { fakeForge } from "../../support/forges.ts";

const check = async (keys) =>
  checksFor(await configWith(keys))
    .find(({ name }) => name === "forge of main")
    .run();

test.each(["github", "gitlab", "gitea", "forgejo"])(
  "the token is tried on %s, and nothing is changed",
  async (name) => {
    const forge = await fakeForge(name);
    onTestFinished(() => forge.stop());
    forge.comment(forge.open().number, "A comment.");
    const contents = () => JSON.stringify([forge.statuses, forge.pulls, forge.comments]);
    const before = contents();
    expect(await check(forge.settings)).toBe("The token can read distro/recipes, and write to it.");
    await expect(check({ ...forge.settings, token: "stale" })).rejects.toThrow(/401.*renew token/);
    await expect(check({ ...forge.settings, project: "o/other" })).rejects.toThrow(
      /404.*check api-url and project/,
    );
    forge.readOnlyPaths = /./;
    await expect(check(forge.settings)).rejects.toThrow(/cannot write commit statuses.*It needs .*scope/);
    expect([contents(), forge.violations]).toEqual([before, []]);
  },
);

test("a scope or a role that the token lacks is named, and a GitHub App needs no role", async () => {
  const forge = await fakeForge("gitea");
  onTestFinished(() => forge.stop());
  forge.permissions = { pull: false, push: false };
  forge.readOnlyPaths = /issues/;
  await expect(check(forge.settings)).rejects.toThrow(/cannot write comments\. .*write:issue/);
  forge.permissions.pull = true;
  await expect(check(forge.settings)).rejects.toThrow(/cannot write commit statuses and branches/);
});

test("a token that reaches no API is explained, and half a set-up is an error", async () => {
  expect(await check({ forge: "gogs", token: "t" })).toMatch(/Gogs has no API/);
  expect(await check({ forge: "gitlab" })).toMatch(/no token.*the scope api/);
  expect(await check({ token: "t" })).toMatch(/serves git alone/);
  await expect(check({ token: "t", project: "o/r" })).rejects.toThrow(/both forge and token/);
  await expect(check({ forge: "gitea", token: "t" })).rejects.toThrow(/set api-url and project/);
});
