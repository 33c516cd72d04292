import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { checksFor } from "../../src/doctor/checks.ts";
import { scratch } from "../support/scratch.ts";
import { upstream } from "../support/upstream.ts";

test.each([
  ["gitea", "repos/o/r", "token"],
  ["github", "repos/o/r", "Bearer"],
  ["gitlab", "projects/o%2Fr", "Bearer"],
])("the token is tried on %s", async (forge, path, scheme) => {
  const site = await upstream({
    [`api/${path}`]: (response, { request }) =>
      response
        .writeHead(request.headers.authorization === `${scheme} right` ? 200 : 401, {
          "content-type": "application/json",
        })
        .end("{}"),
  });
  const check = async (project, token) => {
    const keys = { url: "./recipes", secret: "s", forge, "api-url": site.url("api"), project, token };
    const conf = `%repository main\n${Object.entries(keys)
      .map((pair) => `\t${pair.join(": ")}\n`)
      .join("")}`;
    const config = await loadConfig(join(scratch({ conf }), "conf"), {});
    return checksFor(config)
      .find(({ name }) => name === "forge of main")
      .run();
  };
  expect(await check("o/r", "right")).toBe("The token can read o/r.");
  await expect(check("o/r", "stale")).rejects.toThrow(/401.*renew token/);
  await expect(check("o/other", "right")).rejects.toThrow(/404.*check api-url and project/);
});
