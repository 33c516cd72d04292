import { expect, onTestFinished, test } from "vitest";
import { delivery, fakeForge } from "../support/forges.ts";
import { recipe } from "../support/recipes.ts";
import { HOOK_SECRET, TestServer } from "../support/server.ts";

// What a whole server does with pull requests, on every forge at once: each has a repository of its own name.

const WITH_API = ["github", "gitlab", "gitea", "forgejo"];
const spec = (name, version, more = {}) => recipe(name, { ...more, keys: { version, ...more.keys } });
/** It builds only with version 1.0 of core. */
const picky = recipe("picky", {
  keys: { "build-dependencies": "core" },
  blocks: { build: "grep -x 1.0 $PREFIX/share/core/version" },
});

async function serverOn(names, files) {
  const repositories = Object.fromEntries(names.map((name) => [name, {}]));
  const server = new TestServer({ repositories, files });
  onTestFinished(() => server.remove());
  const sides = [];
  for (const name of names) {
    const gitFolder = server.repositories[name].folder;
    const forge = await fakeForge(name, { gitFolder, largestPage: 2 });
    onTestFinished(() => forge.stop());
    if (name !== "gogs") Object.assign(repositories[name], forge.settings);
    sides.push(sideOf(server, name, forge));
  }
  await server.start();
  await server.firstRunsEnded();
  return { server, onEach: (steps) => Promise.all(sides.map(steps)) };
}

function sideOf(server, name, forge) {
  const runsOf = async (number) =>
    (await server.items(`/runs?repository=${name}&limit=500`)).filter(
      ({ pullRequest }) => pullRequest === number,
    );
  return {
    ...server.of(name),
    ...{ name, forge, runsOf },
    async tell(pull, action) {
      const sent = delivery(name, { kind: "pull-request", ...pull, action }, HOOK_SECRET);
      expect((await server.fetch(`/hooks/${name}`, { method: "POST", ...sent })).status).toBe(202);
    },
    /** The pull request's newest run, once that is of its head and has this state. */
    runIn: (number, state, holds = () => true) =>
      server.until(`pull request ${number} on ${name} to be ${state}`, async () => {
        const [run] = await runsOf(number);
        return run?.commit === forge.pull(number).commit && run.state === state && holds(run) && run;
      }),
    /** Waits until the pull request's page shows a status that matches. */
    shows: (number, state) =>
      server.until(`pull request ${number} on ${name} to show ${state}`, () =>
        state.test(forge.statesOnPull(number)["webhooksd/x86_64"] ?? ""),
      ),
  };
}

test("pull requests are recovered after a restart, follow the branch, and keep one comment", async () => {
  const { server, onEach } = await serverOn(WITH_API, { ...spec("core", "1.0"), NOTES: "First.\n" });
  await onEach(async ({ forge, tell, runIn }) => {
    await tell(forge.open({ from: "fork", files: { ONE: "1" } }));
    await tell(forge.open({ head: "pushed", files: { TWO: "2" } }));
    await Promise.all([runIn(1, "held"), runIn(2, "passed")]);
  });

  await server.stop("SIGKILL");
  await onEach(({ forge }) => {
    forge.close(1);
    // The list names the new head before the ref has it.
    forge.lag(2);
    forge.pushTo(2, { NOTES: "From the pull request.\n" });
    forge.open({ head: "picky", files: picky });
    forge.open({ from: "fork", files: spec("guest", "1.0", { keys: { "build-dependencies": "core" } }) });
    forge.close(forge.open({ head: "brief", files: { BRIEF: "" } }).number);
    forge.open({ head: "elsewhere", files: { FAR: "" } }).base = "next";
  });
  await server.start();

  await onEach(async ({ name, forge, runsOf, runIn, shows, pushAndWait }) => {
    await runIn(1, "cancelled");
    forge.catchUp(2);
    const first = await runIn(3, "passed");
    await runIn(2, "passed");
    const held = await runIn(4, "held");
    await server.admin(`/runs/${held.id}/approve`);
    await runIn(4, "passed");
    await shows(3, /success/);
    expect([await runsOf(5), await runsOf(6)]).toEqual([[], []]);
    await server.until(`the comment on ${name}`, () => forge.commentsOn(3)[0]?.body.includes("picky"));

    // Only the pull request whose file this changes is planned again.
    const { commit } = await pushAndWait({ NOTES: "From the branch.\n" });
    expect(await runIn(2, "failed")).toMatchObject({
      conflicts: true,
      reason: "It conflicts with main in NOTES. Rebase it, or merge main into it.",
    });
    await shows(2, name === "gitlab" ? /failed/ : /error/);
    expect((await runIn(3, "passed", ({ mergedInto }) => mergedInto === commit)).id).toBe(first.id);

    // The approval of the fork's head still stands.
    await pushAndWait({ ...spec("core", "2.0"), NOTES: "First.\n" });
    expect((await runIn(3, "failed")).reason).toMatch(/^The build of picky 1\.0 fails/);
    await runIn(4, "passed", ({ id }) => id !== held.id);
    expect(await runIn(2, "passed")).toMatchObject({ conflicts: false });
    await shows(3, /fail/);
    await server.until(`the edited comment on ${name}`, () => /fails/.test(forge.commentsOn(3)[0].body));
    expect(forge.commentsOn(3)).toHaveLength(1);

    // A poll finds a push too, and the approval does not cover it.
    forge.pushTo(4, { MORE: "" });
    await server.admin(`/repositories/${name}/sync`);
    await runIn(4, "held");
    expect(forge.violations).toEqual([]);
  });
});

test("a ref that lags behind its webhook is fetched again, also after a force-push to an ancestor", async () => {
  const { server, onEach } = await serverOn(["gitea", "gogs"], {});
  await onEach(async ({ forge, tell, runsOf, runIn }) => {
    const { commit: first } = forge.open({ files: { ONE: "1" } });
    await tell(forge.pushTo(1, { TWO: "2" }));
    await runIn(1, "passed");
    const waitsForRef = async () => {
      // Deliveries are taken in the order of their pull requests, so the one before this has been looked at.
      const { number } = forge.open({
        head: `later${forge.pulls.length}`,
        files: { LATER: `${forge.pulls.length}` },
      });
      await tell(forge.pull(number));
      await server.until("its run", async () => (await runsOf(number))[0]);
    };

    forge.lag(1);
    await tell(forge.forcePush(1, first), "push");
    await waitsForRef();
    forge.catchUp(1);
    await runIn(1, "passed");

    // Here the ref has moved, but not as far as the last webhook.
    forge.pushTo(1, { THREE: "3" });
    forge.lag(1);
    await tell(forge.forcePush(1, first), "push");
    await waitsForRef();
    forge.catchUp(1);
    await runIn(1, "passed");
  });

  // Without an API, a start still finds a push to a pull request that is known.
  await server.stop();
  await onEach(({ forge }) => forge.pushTo(1, { FOUR: "4" }));
  await server.start();
  await onEach(({ runIn }) => runIn(1, "passed"));
});
