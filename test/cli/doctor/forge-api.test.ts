import { expect, onTestFinished, test } from "vitest";
import { checksFor } from "../../../src/cli/doctor/checks.ts";
import { configWith } from "../../forge/config.ts";
import { fakeForge } from "../../support/forges.ts";

const check = async (keys) =>
  checksFor(await configWith(keys))
    .find(({ name }) => name === "forge of main")
    .run();

test.each(["gitea", "gitlab"])("the token is tried on %s", async (name) => {
  const forge = await fakeForge(name);
  onTestFinished(() => forge.stop());
  expect(await check(forge.settings)).toBe("The token can read distro/recipes.");
  await expect(check({ ...forge.settings, token: "stale" })).rejects.toThrow(/401.*renew token/);
  await expect(check({ ...forge.settings, project: "o/other" })).rejects.toThrow(
    /404.*check api-url and project/,
  );
  expect(forge.requests.map(({ method }) => method)).toEqual(["GET", "GET", "GET"]);
});

test("a token that reaches no API is explained, and half a set-up is an error", async () => {
  expect(await check({ forge: "gogs", token: "t" })).toMatch(/Gogs has no API/);
  expect(await check({ token: "t" })).toMatch(/serves git alone/);
  await expect(check({ token: "t", project: "o/r" })).rejects.toThrow(/both forge and token/);
  await expect(check({ forge: "gitea", token: "t" })).rejects.toThrow(/set api-url and project/);
});
