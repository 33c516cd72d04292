import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { gate } from "../support/gate.ts";
import { recipe } from "../support/recipes.ts";
import { ADMIN_TOKEN, serverForTest } from "../support/server.ts";

test("a trial reports what would break and changes nothing, and a rebuild is published", async () => {
  const server = await serverForTest();
  const rebuild = (...args) =>
    webhooksd(["rebuild", ...args, "--server", server.url], { env: { WEBHOOKSD_ADMIN_TOKEN: ADMIN_TOKEN } });
  const install = 'mkdir -p "$PKG$PREFIX/share"\ncat /proc/sys/kernel/random/uuid > "$PKG$PREFIX/share/id"';
  const site = await gate();
  site.open();
  await server.pushAndWait({
    ...recipe("random", { blocks: { install } }),
    ...recipe("fragile", { keys: { sources: `${site.url}/notes.txt` } }),
    ...recipe("user", { keys: { dependencies: "fragile" } }),
  });
  const before = await server.index();
  const hashOf = ({ packages }) => packages.find(({ name }) => name === "random").sha256;

  expect(await rebuild("--all", "--trial")).toMatchObject({
    exitCode: 0,
    stdout: expect.stringContaining("passed."),
  });
  rmSync(join(server.data, "worker/sources"), { recursive: true });
  site.status = 404;
  const trial = await rebuild("--all", "--trial");
  expect(trial).toMatchObject({
    exitCode: 1,
    stdout: expect.stringMatching(/fragile +x86_64 +failed.*\n.*user +x86_64 +blocked/),
  });
  expect(await server.index()).toEqual(before);
  expect(await server.items("/overview?only=failing")).toEqual([]);

  expect((await rebuild("random")).stdout).toBe("1 recipe will be built again by the branch's next run.");
  const run = await server.until("its run", async () => {
    const [newest] = await server.items("/runs");
    return newest.reason === "1 build passed." && newest;
  });
  expect((await server.ended(run)).builds).toMatchObject([
    { recipe: "random", cause: "The admin asked for it to be built again." },
  ]);
  expect(hashOf(await server.index())).not.toBe(hashOf(before));

  await server.stop();
  await server.start();
  expect((await server.pushAndWait(recipe("other"))).outcomes).toEqual({ other: "passed" });

  expect(await rebuild("randon")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("did you mean random?"),
  });
  expect(await rebuild()).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("or give --all") });
  expect((await server.admin("/repositories/main/rebuild")).status).toBe(400);
  expect((await server.admin("/repositories/main/rebuild?all=true", "a guess")).status).toBe(401);
});
