import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { PUBLIC_URL, serverOnForge } from "../support/forge-server.ts";
import { gate } from "../support/gate.ts";
import { recipeRepository } from "../support/git.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { upstream } from "../support/upstream.ts";

const versioned = (name, version, more = {}) => recipe(name, { ...more, keys: { version, ...more.keys } });

test("a pull request from a branch is built as it would be merged, is never published, and is not built again when merged", async () => {
  const { server, forge, announcePull, commentOn, merge, statuses, tell } = await serverOnForge("forgejo", {
    files: { ...recipe("one"), ...recipe("two") },
  });
  const behind = forge.open({ head: "old", files: { "two/NOTE": "Changed." } });
  await server.pushAndWait(versioned("two", "1.2"));
  const index = await server.index();
  expect(await server.ended(await announcePull(behind))).toMatchObject({
    pullRequest: 1,
    state: "passed",
    builds: [{ recipe: "two", version: "1.2" }],
  });

  // A newer commit takes over the build that it still wants, and closing ends what is left.
  const site = await gate();
  const slow = recipe("slow", { keys: { sources: `${site.url}/slow.txt` } });
  const older = await announcePull(forge.pushTo(1, slow), "push");
  const { id } = await server.buildWhere("slow", () => site.requests.length > 0);
  const newer = await announcePull(forge.pushTo(1, { README: "More.\n" }), "push");
  expect(await server.ended(older)).toMatchObject({
    state: "cancelled",
    reason: `Superseded by run ${newer.id}.`,
  });
  expect(await server.api(`/builds/${id}`)).toMatchObject({ state: "running", attempt: 1 });
  await tell({ kind: "pull-request", ...forge.close(1), action: "close" });
  expect(await server.ended(newer)).toMatchObject({ state: "cancelled", outcomes: { slow: "cancelled" } });

  // What is still broken fails the next commit too, although it is not built again.
  const hostile = 'echo "1..1"; printf "not ok 1 - <b>\\033[31m]]> $(seq -s - 200)\\n"';
  const pull = forge.open({ files: versioned("one", "2.0", { blocks: { check: hostile } }) });
  const failed = await server.ended(await announcePull(pull));
  const [status] = await statuses(pull.commit, { x86_64: "failure" });
  expect(status).toMatchObject({
    url: `${PUBLIC_URL}/#/runs/${failed.id}`,
    description: expect.stringMatching(/^A test of one 2\.0 fails/),
  });
  expect(status.description).not.toMatch(/\p{Cc}/u);
  await commentOn(2, /1 test newly failing\*\*: `.*<b>/);
  expect(
    await server.ended(await announcePull(forge.pushTo(2, { README: "Unrelated.\n" }), "push")),
  ).toMatchObject({
    state: "failed",
    builds: [{ id: failed.builds[0].id }],
  });

  const mended = await server.ended(await announcePull(forge.pushTo(2, versioned("one", "2.0")), "push"));
  expect(mended).toMatchObject({ state: "passed", reason: "one 2.0 builds on x86_64." });
  expect(await server.index()).toEqual(index);
  expect((await commentOn(2, /\*\*passed\*\*/)).trim().split(/\n+/)).toHaveLength(3);
  expect(await merge(2)).toMatchObject({ state: "passed", builds: [] });
  expect(await server.files()).toEqual(["one-2.0-r0.pkg", "two-1.2-r0.pkg"]);

  // Merged in mid-build, and told of the merge before the push, the server lets that build go on.
  const hasty = await announcePull(forge.open({ head: "hasty", files: slow }));
  const underWay = await server.buildWhere(
    "slow",
    (build) => build.run === hasty.id && build.state === "running",
  );
  const commit = forge.merge(3);
  await tell({ kind: "pull-request", ...forge.pull(3), action: "merge" });
  expect((await server.ended(hasty)).state).toBe("cancelled");
  site.open();
  expect((await server.ended(await server.runOf(commit))).builds).toMatchObject([
    { id: underWay.id, state: "passed" },
  ]);

  // A pull request of the branch's own commit has no run, and so cannot replace that commit's status.
  await tell({ kind: "pull-request", ...forge.open({ from: "fork", commit }) });
  await server.until("the delivery", async () =>
    /on main already/.test((await server.items("/deliveries"))[0].reason),
  );
  expect(await server.items(`/runs?commit=${commit}`)).toHaveLength(1);
});

test("a pull request from outside runs nothing until it is approved, commit by commit, and its builds are never published", async () => {
  const site = await upstream({ versions: "1.0\n" });
  const { server, forge, announcePull, commentOn, merge, statuses, tell } = await serverOnForge("gitlab");
  const watching = (version, page) =>
    versioned("guest", version, { blocks: { watch: `curl -fsS ${site.url(page)}` } });

  const pull = forge.open({ from: "fork", files: watching("0.9", "versions") });
  const first = await announcePull(pull);
  expect(first.state).toBe("held");
  await statuses(pull.commit, { x86_64: "pending" });
  expect((await server.admin(`/runs/${first.id}/retry`)).status).toBe(409);
  const second = await announcePull(forge.pushTo(1, watching("1.0", "gone")), "push");
  expect((await server.admin(`/runs/${first.id}/approve`)).status).toBe(409);

  await server.stop("SIGKILL");
  await server.start();
  const command = (...args) => webhooksd([...args, "--config", server.configFile, "--server", server.url]);
  expect((await command("status")).stdout).toContain(`webhooksd approve ${second.id}`);
  expect([await server.items("/builds"), site.requests]).toEqual([[], []]);
  expect([await server.api(`/runs/${second.id}/summary`), forge.comments]).toEqual([{ summary: null }, []]);
  expect((await command("approve", String(second.id))).exitCode).toBe(0);
  const approved = await server.ended(second);
  expect(approved).toMatchObject({
    state: "passed",
    reason: expect.stringMatching(/upstream check of guest is broken: .*404/),
  });
  expect([await server.items("/upstream"), site.requests]).toEqual([[], ["gone"]]);
  await statuses(pull.commit, { x86_64: "success" });

  await commentOn(1, /guest.* 1\.0 \(new\)/);
  expect((await announcePull(forge.pushTo(1, { README: "More.\n" }), "push")).state).toBe("held");
  expect(await commentOn(1, /has no summary yet/)).not.toContain("guest");
  const merged = await merge(1);
  expect(merged).toMatchObject({ state: "passed", outcomes: { guest: "passed" } });
  expect(merged.builds[0].id).not.toBe(approved.builds[0].id);

  const moved = forge.open({ from: "fork", files: { README: "For another branch.\n" } });
  const held = await announcePull(moved);
  await tell({ kind: "pull-request", ...moved, base: "next", action: "retarget" });
  await server.until("its end", async () => (await server.api(`/runs/${held.id}`)).state === "cancelled");
});

test("a forge that hangs, is down or limits the rate delays nothing and loses no status", async () => {
  const { server, forge, first, statuses } = await serverOnForge("github", {
    settings: { architectures: "x86_64, aarch64" },
  });
  await statuses(first.commit, { x86_64: "success", aarch64: "success" });

  forge.hang();
  const armOnly = recipe("half", { blocks: { check: "test %{arch} = aarch64" } });
  const run = await server.pushAndWait(armOnly);
  await server.stop("SIGKILL");
  forge.down();
  await server.start();
  await server.until("the problem to show", async () =>
    /Could not send/.test((await server.items("/repositories"))[0].problems),
  );

  forge.answerNext(429, {}, { "retry-after": "2" });
  forge.up();
  await server.until("the limit", () => forge.requests.some(({ status }) => status === 429));
  const [x86] = await statuses(run.commit, { x86_64: "failure", aarch64: "success" });
  expect(x86.description).toMatch(/^half did not pass/);
  await server.until(
    "the problem to go",
    async () => (await server.items("/repositories"))[0].problems.length === 0,
  );
  expect(forge.violations).toEqual([]);
  expect(server.log).not.toContain(forge.settings.token);
});

test("a pull request that only adds a submodule is told that its recipes are not built", async () => {
  const { server, forge, announcePull } = await serverOnForge("forgejo", { files: { README: "Recipes.\n" } });
  const { git } = recipeRepository(scratch());
  git("pull", "--quiet", forge.gitFolder, "main");
  git("update-index", "--add", "--cacheinfo", `160000,${git("rev-parse", "HEAD")},extra`);
  git("commit", "--quiet", "-m", "Add a submodule");
  git("push", "--quiet", forge.gitFolder, "HEAD:refs/heads/topic");
  expect(await server.ended(await announcePull(forge.open()))).toMatchObject({
    state: "passed",
    reason: expect.stringContaining('submodule "extra" are not built'),
  });
});
