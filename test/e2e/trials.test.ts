import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { PUBLIC_URL, serverOnForge } from "../support/forge-server.ts";
import { program, recipe } from "../support/recipes.ts";
import { serverForTest } from "../support/server.ts";
import { tarball, upstream } from "../support/upstream.ts";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const PROPOSING = { "on-new-version": "pull-request" };

/** A download site whose front page lists its files. */
async function downloads() {
  const site = await upstream();
  const links = () => Object.keys(site.files).map((name) => `<a href="${name}">${name}</a>`);
  site.files[""] = (response) => response.end(links().join("\n"));
  site.release = async (name, version, files) => {
    const entries = Object.entries(files).map(([path, text]) => [`${name}-${version}/${path}`, text]);
    site.files[`${name}-${version}.tar.gz`] = await tarball(Object.fromEntries(entries));
    return sha256(site.files[`${name}-${version}.tar.gz`]);
  };
  return site;
}

/** The recipe's trial of this version, once `holds` is true of it. */
function trialOf(server, name, version, holds = ({ state }) => !["preparing", "running"].includes(state)) {
  return server.until(`the trial of ${name} ${version}`, async () => {
    const trial = (await server.items("/upstream")).find((item) => item.recipe === name)?.trial;
    return trial?.version === version && holds(trial) && trial;
  });
}
const isProposed = (trial) => trial.proposal;

const librarySources = (soname) => ({
  "core.h": "int core_answer(void);\n",
  "core.c": "int core_answer(void) { return 42; }\n",
  Makefile: `libcore.so.${soname}:\n\t$(CC) -shared -fPIC -Wl,-soname,$@ -o $@ core.c
install:
\tinstall -D core.h $(DESTDIR)$(PREFIX)/include/core.h
\tinstall -D libcore.so.${soname} $(DESTDIR)$(PREFIX)/lib/libcore.so.${soname}
\tln -s libcore.so.${soname} $(DESTDIR)$(PREFIX)/lib/libcore.so\n`,
});

test("a new tarball goes through the schedule, a trial, a pull request and its merge, and no build runs twice", async () => {
  const site = await downloads();
  const spec = (version, release, hash) =>
    `name: core\nversion: ${version}  # pinned\nrelease: ${release}\nsources: ${site.origin}/core-%{version}.tar.gz\nsha256: ${hash}\n`;
  const { server, forge, first, announcePull, merge, statuses } = await serverOnForge("gitea", {
    settings: { architectures: "x86_64, aarch64", "watch-schedule": "3s", watch: "auto" },
    repository: PROPOSING,
    files: {
      "libs/core/recipe.spec": spec("1.0", 3, await site.release("core", "1.0", librarySources(1))),
      ...program("app", { uses: ["core"] }),
    },
  });
  expect(first.reason).toBe("4 builds passed.");
  await server.until(
    "the first watch",
    async () => (await server.items("/upstream"))[1]?.state === "current",
  );
  const published = await server.index();

  const hash = await site.release("core", "2.0", librarySources(2));
  const trial = await trialOf(server, "core", "2.0", isProposed);
  const reason = "core 2.0 builds on x86_64 and aarch64; 1 dependent still passes.";
  expect(trial).toMatchObject({ state: "passed", reason, pullRequest: { number: 1 } });
  const run = await server.ended({ id: trial.run });
  expect(run).toMatchObject({ trigger: "upstream", trial: "core" });
  expect(run.builds.filter((build) => build.recipe === "app").map((build) => build.tests.pass)).toEqual([
    1, 1,
  ]);
  expect(await server.index()).toEqual(published);

  const [pull] = forge.pulls;
  expect(pull).toMatchObject({
    head: "webhooksd/main/core",
    title: "Update core to 2.0",
    commit: run.commit,
  });
  expect(pull.body).toContain(reason);
  expect(pull.body).toMatch(new RegExp(`\\[core\\]\\(${PUBLIC_URL}/#/builds/\\d+\\) 1.0 → 2.0`));
  // Each fact comes once for both architectures, and the dependent's following of the soname is none.
  expect(pull.body.match(/.*libcore.*/g)).toEqual([
    "  - **1 soname lost**: `libcore.so.1`",
    "  - 1 soname gained: `libcore.so.2`",
  ]);
  expect(pull.body).toMatch(/\*\*Dependents\*\*: 1 rebuilt: \[app\]/);
  const { summary } = await server.api(`/runs/${run.id}/summary`);
  expect(summary.recipes).toMatchObject([{ recipe: "core", before: "1.0", after: "2.0" }]);
  expect(server.recipes.git("diff", "--name-only", "main", pull.commit)).toBe("libs/core/recipe.spec");
  expect(`${server.recipes.git("show", `${pull.commit}:libs/core/recipe.spec`)}\n`).toBe(
    spec("2.0", 0, hash),
  );
  await statuses(pull.commit, { x86_64: "success", aarch64: "success" });

  expect(await server.ended(await announcePull(pull))).toMatchObject({ state: "passed", reason });
  expect(await merge(1)).toMatchObject({ state: "passed", builds: [] });
  for (const arch of ["x86_64", "aarch64"]) {
    expect(await server.files(arch)).toEqual(
      expect.arrayContaining(["core-lib-2.0-r0.pkg", "app-1.0-r0.1.pkg"]),
    );
  }
  await server.until("the watch to agree", async () => {
    const [, core] = await server.items("/upstream");
    return core?.state === "current" && core.trial === null;
  });
  expect((await server.items("/builds")).map((build) => build.attempt)).toEqual(Array(8).fill(1));
  expect(await server.items("/runs?trigger=upstream")).toHaveLength(1);
  expect(forge.pulls).toHaveLength(1);
  expect(forge.comments).toEqual([]);
  expect(await server.api(`/runs/${run.id}/summary`)).toEqual({ summary });
});

/** A recipe that installs its tarball's file `value`, and whose test is that the file is not empty. */
const data = (site, name, { sources = [], files = {} } = {}) =>
  recipe(name, {
    keys: { sources: [`${site.origin}/${name}-%{version}.tar.gz`, ...sources].join(", "), watch: "auto" },
    blocks: {
      check: `test -s ${name}-%{version}/value`,
      install: `install -D ${name}-%{version}/value "$PKG$PREFIX/share/${name}/value"`,
    },
    files,
  });
const FIX = "--- /dev/null\n+++ b/fixed\n@@ -0,0 +1 @@\n+yes\n";
const reader = (name, check) => recipe(name, { keys: { dependencies: "core" }, blocks: { check } });

test("a release that breaks a dependent is reported, and one pull request follows the releases and yields to people", async () => {
  const site = await downloads();
  await site.release("core", "1.0", { value: "good\n", NEWS: "Old.\n" });
  const { server, forge, announcePull, merge, statuses } = await serverOnForge("github", {
    repository: PROPOSING,
    files: {
      ...data(site, "core", { sources: ["fix.patch"], files: { "fix.patch": FIX } }),
      ...reader("app", "grep good $PREFIX/share/core/value"),
      ...reader("wreck", "false"),
    },
  });
  const index = await server.index();
  const release = async (version, value = "good\n") => {
    await site.release("core", version, { value, fixed: "yes\n", NEWS: `Thanks, @all.\nOld.\n` });
    await server.admin("/repositories/main/watch?recipe=core");
    return trialOf(server, "core", version, isProposed);
  };

  const breaking = await release("1.1", "bad\n");
  expect(breaking.state).toBe("failed");
  expect(breaking.reason).toMatch(/^core 1\.1 breaks the dependent app\. app on x86_64: /);
  expect(forge.pull(1).body).toMatch(
    /breaks the dependent app.*1 patch dropped[^\n]*`fix.patch`.*New in `NEWS`:\s+Thanks, @\u200ball\.\n\n\*\*Dependents/s,
  );
  expect(
    server.recipes.git("show", "--name-status", "--format=%b", forge.pull(1).commit).split(/\n+/),
  ).toEqual([
    "Dropped 1 patch that upstream has merged: fix.patch.",
    "D\tcore/fix.patch",
    "M\tcore/recipe.spec",
  ]);
  await statuses(forge.pull(1).commit, { x86_64: "failure" });
  // By sonames alone, the pull request's own run would not have tested the dependent.
  expect(await server.ended(await announcePull(forge.pull(1)))).toMatchObject({
    state: "failed",
    reason: breaking.reason,
  });

  // Newer pull requests, some from forks under the same name, put ours past the first page.
  for (const from of ["fork", "fork", "agit"])
    forge.open({ from, head: "webhooksd/main/core", files: { README: from } });
  Object.assign(forge.pull(1), {
    title: "WIP: Update core to 1.1",
    body: `Wait.\r\n${forge.pull(1).body}\r\nAsk upstream.`,
  });
  expect(await release("1.2")).toMatchObject({
    reason:
      "core 1.2 builds on x86_64; 1 dependent still passes. Broken or blocked without this change too: wreck.",
    pullRequest: { number: 1 },
  });
  expect(forge.pull(1)).toMatchObject({ state: "open", title: "WIP: Update core to 1.2" });
  expect(forge.pull(1).body).toMatch(/^Wait\.\n.*core 1\.2 builds.*\nAsk upstream\.$/s);
  expect(forge.pull(1).body).not.toContain("breaks the dependent");

  // It follows the branch with no new download. A merge or a rebase by the forge is not a person's work.
  for (const rebase of [false, true]) {
    const downloads = site.requests.length;
    server.recipes.commit({ README: `Moved for the forge's update, ${rebase}.\n` });
    forge.updateBranch(1, { rebase });
    const { commit } = await server.pushAndWait({ README: `Moved again, ${rebase}.\n` });
    await server.until(
      "the proposal to follow",
      () => server.recipes.git("rev-parse", "webhooksd/main/core^") === commit,
    );
    await statuses(forge.pull(1).commit, { x86_64: "success" });
    expect(server.recipes.git("diff", "--name-only", "main", "webhooksd/main/core")).toBe(
      "core/fix.patch\ncore/recipe.spec",
    );
    expect(site.requests).toHaveLength(downloads);
  }

  // Closed, it is not opened again for that version, even after a change to the recipe and a new trial.
  forge.close(1);
  const declined = await trialOf(server, "core", "1.2");
  expect(await server.index()).toEqual(index);
  await server.pushAndWait({ "core/NOTES": "Skip 1.2.\n", app: null, wreck: null });
  const again = await trialOf(server, "core", "1.2", (trial) => trial.run !== declined.run && trial.proposal);
  expect(again.proposal).toBe("Pull request 1 for this version was closed, so no other is opened.");
  expect(forge.pulls).toHaveLength(4);

  expect((await release("1.3")).pullRequest.number).toBe(5);
  const { commit: persons } = forge.pushTo(5, { README: "Mended by hand.\n" });
  expect((await release("1.4")).proposal).toMatch(/has commits by others/);
  expect(forge.pull(5)).toMatchObject({ commit: persons, title: "Update core to 1.3" });
  expect(forge.pull(5).body).toContain("core 1.4 builds on x86_64");
  await announcePull(forge.pull(5), "push");
  await server.until("a comment on the person's head", () => forge.comments.length > 0);
  expect(forge.comments).toMatchObject([{ number: 5, body: expect.stringContaining(persons.slice(0, 8)) }]);

  // Once that work is merged, the branch is free again. A bump by hand then withdraws the pull request.
  await merge(5, { squash: true });
  await trialOf(server, "core", "1.4", (trial) => trial.pullRequest?.number === 6);
  await server.pushAndWait({
    "core/recipe.spec": data(site, "core")["core/recipe.spec"].replace("version: 1.0", "version: 1.4"),
  });
  await server.until("the withdrawal", () => forge.pull(6).state === "closed");
  expect(await server.files()).toContain("core-1.4-r0.pkg");
  expect(forge.violations).toEqual([]);

  // An earlier merge of that branch does not make a person's later commits free to overwrite.
  expect((await release("1.5")).pullRequest.number).toBe(7);
  const { commit: later } = forge.pushTo(7, { README: "Mended again.\n" });
  forge.close(7);
  expect((await release("1.6")).proposal).toMatch(/has commits by others/);
  expect(server.recipes.git("rev-parse", "webhooksd/main/core")).toBe(later);
  server.recipes.git("branch", "--delete", "--force", "webhooksd/main/core");
  await server.admin("/repositories/main/watch");
  await trialOf(server, "core", "1.6", (trial) => trial.pullRequest?.number === 8);
});

test("a trial's verdict says what broke, and a download that failed is tried again after the next check", async () => {
  const site = await downloads();
  for (const name of ["late", "patched", "tested"]) await site.release(name, "1.0", { value: "old\n" });
  await site.release("patched", "2.0", { value: "other\n" });
  await site.release("tested", "2.0", { value: "" });
  site.files["late-2.0.tar.gz"] = undefined;
  const patch = { "fix.patch": "--- a/value\n+++ b/value\n@@ -1 +1 @@\n-old\n+new\n" };
  const server = await serverForTest({
    repositories: { main: { "on-new-version": "build" } },
    files: {
      ...data(site, "late"),
      ...data(site, "patched", { sources: ["fix.patch"], files: patch }),
      ...data(site, "tested"),
    },
  });

  const late = await trialOf(server, "late", "2.0");
  expect(late.reason).toMatch(/^The download of late 2\.0 fails: .*404/);
  expect((await server.admin(`/runs/${late.run}/retry`)).status).toBe(409);
  expect((await trialOf(server, "patched", "2.0")).reason).toMatch(
    /^A patch of patched 2\.0 no longer applies on x86_64: .*fix\.patch/,
  );
  const tested = await trialOf(server, "tested", "2.0");
  expect(tested.reason).toMatch(/^A test of tested 2\.0 fails on x86_64/);

  await site.release("late", "2.0", { value: "new\n" });
  await server.admin("/repositories/main/watch");
  expect(await trialOf(server, "late", "2.0", ({ state }) => state === "passed")).toMatchObject({
    proposal: null,
  });

  expect((await server.admin(`/runs/${tested.run}/retry`)).status).toBe(200);
  expect((await server.ended({ id: tested.run })).builds).toMatchObject([{ state: "failed", attempt: 2 }]);
  expect(await server.items("/runs?trigger=upstream")).toHaveLength(4);
  expect(await server.files()).toEqual(["late-1.0-r0.pkg", "patched-1.0-r0.pkg", "tested-1.0-r0.pkg"]);

  // A recipe that cannot be read is not tried. A trial that a dependency blocks is, once that one passes.
  await server.pushAndWait({ "late/recipe.spec": "name late\n" });
  await site.release("late", "3.0", { value: "newer\n" });
  await site.release("tested", "3.0", { value: "newer\n" });
  const needy = data(site, "tested")["tested/recipe.spec"].replace("\n", "\ndependencies: absent\n");
  const run = await server.pushAndWait({ ...data(site, "absent"), "tested/recipe.spec": needy });
  await server.admin("/repositories/main/watch");
  expect((await trialOf(server, "tested", "3.0")).reason).toMatch(/^There is no verdict.*needs absent/);
  await site.release("absent", "1.0", { value: "here\n" });
  await server.admin(`/runs/${run.id}/retry`);
  await trialOf(server, "tested", "3.0", ({ state }) => state === "passed");
  expect(site.requests).not.toContain("late-3.0.tar.gz");
});
