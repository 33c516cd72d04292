import { execa } from "execa";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { busybox } from "../support/base.ts";
import { projectRoot } from "../support/commands.ts";
import { delivery } from "../support/forges.ts";
import { gate } from "../support/gate.ts";
import { recipe } from "../support/recipes.ts";
import { ADMIN_TOKEN, HOOK_SECRET, serverForTest, TestServer } from "../support/server.ts";
import { launchChromium, openPage, violations } from "./browser.ts";

// The tests share a server and a page, and each goes on from where the one before left them.

const MARKUP = "<img src=x> & ]]> </script>";
/** With no token, the server only links to it. */
const FORGE = "https://forge.invalid";
const BEARER = { authorization: `Bearer ${ADMIN_TOKEN}` };
const OWN_PAGE = { "x-requested-with": "webhooksd" };

const server = new TestServer({
  settings: { "public-url": "https://ci.example.org/ci" },
  repositories: { main: { forge: "gitea", "api-url": `${FORGE}/api/v1`, project: "distro/recipes" } },
});
let browser, page, faults, base;

const core = (version, files) =>
  recipe("core", {
    keys: { version, description: MARKUP },
    blocks: {
      watch: "echo 9.0",
      install: `mkdir -p "$PKG$PREFIX/share/core"\ncd "$PKG$PREFIX/share/core"\n${files}`,
    },
  });
const shaky = (check, keys = {}) =>
  recipe("shaky", { keys: { dependencies: "core", ...keys }, blocks: { check: `printf '${check}'` } });

beforeAll(async () => {
  [browser] = await Promise.all([launchChromium(), server.start()]);
  base = `${server.url}/ci/`;
  ({ page, faults } = await openPage(browser, base));
  await server.pushAndWait({
    ...core("1.0", "echo 1 > kept; echo 1 > dropped"),
    ...shaky(`1..2\\nok 1 - adds\\nok 2 - ${MARKUP}\\n`),
    ...recipe("chatty", { blocks: { build: `echo ${"x".repeat(200)}\nseq -f 'step %.0f.' 300000` } }),
  });
});
afterEach(() => expect(faults.splice(0)).toEqual([]));
afterAll(() => Promise.all([browser?.close(), server.remove()]));

const visit = (address) => page.goto(`${base}#${address}`);
const link = (name, scope = page) => scope.getByRole("link", { name, exact: typeof name === "string" });
const button = (name) => page.getByRole("button", { name, exact: true });
const panel = (name) => page.getByRole("region", { name, exact: true });
const heading = (name) => page.getByRole("heading", { level: 1, name }).waitFor();
const stateIs = (state) => page.locator(".title").getByText(state, { exact: true }).waitFor();
const newest = async (name) => (await server.items(`/builds?recipe=${name}`))[0];

async function signIn(token = ADMIN_TOKEN) {
  await page.getByLabel("Admin token").fill(token);
  await page.keyboard.press("Enter");
}

async function cookieHeader() {
  return (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join("; ");
}

test("a push is followed live to a failing test's diagnostics, and retried after signing in", async () => {
  await visit("/");
  await heading("1 recipe is behind upstream");
  const site = await gate();
  const check = `1..2\\nok 1 - adds\\nnot ok 2 - ${MARKUP}\\n# expected 4, got \\033[31m5\\033[0m ${MARKUP}\\a\\n`;
  const run = await server.push(shaky(check, { sources: `${site.url}/shaky.txt` }), {
    message: `Break ${MARKUP} \x1b[2J\x07it`,
  });
  await link("running", page.getByRole("row", { name: "shaky" })).click();
  await panel("Phases").getByRole("img", { name: "running" }).waitFor();
  await panel("Log").getByText("following").waitFor();
  expect(await violations(page)).toEqual([]);

  site.open();
  await stateIs("failed");
  const failure = panel("Tests").getByRole("listitem").filter({ hasText: "new failure" });
  await failure.getByText(`expected 4, got 5 ${MARKUP}`).waitFor();
  expect(await failure.locator("summary").textContent()).toContain(MARKUP);
  expect(await failure.locator(".since").textContent()).toBe(`Failing since ${run.commit.slice(0, 8)}`);
  await link(/^Line \d+ of the log$/).click();
  await page.locator(".line.chosen", { hasText: `not ok 2 - ${MARKUP}` }).waitFor();
  const logged = page.locator(".line", { hasText: `# expected 4, got 5 ${MARKUP}␇` });
  expect(await logged.locator(".inked").textContent()).toBe("5");

  await link("Sign in to retry").click();
  await signIn("a guess");
  await page.getByRole("alert").getByText("That is not the admin-token").waitFor();
  await signIn();
  await button("Retry").click();
  await link("attempt 2").waitFor();
  await stateIs("failed");
  expect(await newest("shaky")).toMatchObject({ state: "failed", attempt: 2 });

  await link(`Run ${run.id}`).click();
  await heading(/^Break /);
  expect(await page.locator("h1").textContent()).toMatch(/^Break <img src=x> & \]\]> <\/script> .*it$/);
  expect(await page.locator("h1").textContent()).not.toMatch(/\p{Cc}/u);
  await link("shaky: failed; needs core").waitFor();
  await link("core: not built in this run").waitFor();
  const commit = run.commit.slice(0, 8);
  expect(await link(commit).getAttribute("href")).toBe(`${FORGE}/distro/recipes/commit/${run.commit}`);
  expect(await page.locator(".commit").textContent()).toBe(`${commit} by Test`);
  await server.ended(run);
});

test("the overview says what broke and since when, and keeps each filter in its address", async () => {
  const [broke] = await server.items("/runs");
  await server.pushAndWait(core("1.1", "echo 12345 > kept; echo 1 > added"));
  await server.announce(broke.commit, { secret: "wrong" });
  await visit("/");
  await heading("1 recipe is failing");
  await page.getByRole("status").filter({ hasText: "refused 1 webhook" }).waitFor();
  const names = () => page.getByRole("rowheader").getByRole("link").allTextContents();
  const namesAre = (wanted) =>
    server.until(`the rows ${wanted}`, async () => `${await names()}` === `${wanted}`);
  await namesAre(["shaky", "core", "chatty"]);
  expect(await page.locator(".explanation .since").textContent()).toContain(broke.commit.slice(0, 8));

  await link("outdated 1").click();
  await namesAre(["core"]);
  await link("all 3").click();
  await page.keyboard.press("/");
  await page.keyboard.type("IMG src");
  await page.waitForURL(`${base}#/?q=IMG+src`);
  await page.reload();
  await namesAre(["core"]);
  expect(await page.getByRole("rowheader").textContent()).toBe(`core ${MARKUP}`);

  const first = await server.api("/overview?limit=2");
  const second = await server.api(`/overview?limit=2&cursor=${first.next}`);
  expect([first.total, second.items.map(({ recipe }) => recipe), second.next]).toEqual([3, ["chatty"], null]);
});

test("a build shows how its packages changed, and the command that it gives repeats it", async () => {
  const { id } = await newest("core");
  const files = await server.items(`/builds/${id}/packages/core/files`);
  expect(files.map(({ path, change, growth }) => [path.split("/").at(-1), change, growth])).toEqual([
    ["added", "added", 2],
    ["dropped", "removed", -2],
    ["kept", "changed", 4],
  ]);
  await visit(`/builds/${id}`);
  await panel("Packages").getByText("+4 B").waitFor();

  const commands = await panel("Repeat it locally").locator("pre").textContent();
  const script = `webhooksd() { "$NODE" "$CLI" "$@"; }\ngit clone -q recipes-main clone\ncd clone\n${commands}ls out/*`;
  const env = {
    NODE: process.execPath,
    CLI: `${projectRoot}dist/src/cli/webhooksd.js`,
    XDG_DATA_HOME: server.folder,
  };
  const { stdout } = await execa("sh", ["-ec", script], { cwd: server.folder, env });
  expect(stdout).toContain("core-1.1-r0.pkg");
});

test("a long log draws only what is in view, and is reached by line link, search and wheel", async () => {
  const { id } = await newest("chatty");
  const [line] = (await server.api(`/builds/${id}/log/search?q=step 150000.`)).lines;
  const lineAtTop = () =>
    page.locator(".log").evaluate((log) => {
      const { top } = log.getBoundingClientRect();
      return Number.parseInt(
        [...log.querySelectorAll(".line > a")].find((a) => a.getBoundingClientRect().top > top - 10)?.text,
        10,
      );
    });
  await visit(`/builds/${id}?line=${line}`);
  await page.locator(".line.chosen", { hasText: "step 150000." }).waitFor();
  expect(await page.locator(".line").count()).toBeLessThan(200);
  const top = await lineAtTop();
  expect(line - top).toBeGreaterThan(0);
  expect(line - top).toBeLessThan(20);
  await page.locator(".log").evaluate((log) => log.scrollBy(0, 200));
  await server.until("ten lines to pass", async () => (await lineAtTop()) === top + 10);

  await page.getByLabel("Search the log").fill("STEP 29999");
  await page.getByText("1 of 11 lines").waitFor();
  await button("Next match").click();
  await page.locator(".line.chosen", { hasText: "step 299990." }).locator("mark").waitFor();
  await button("Top").click();
  await page.locator(".line").getByText("step 1.", { exact: true }).waitFor();
});

test("on a phone the log wraps, and is still reached by line link and by scrolling", async () => {
  const { id } = await newest("chatty");
  const [line] = (await server.api(`/builds/${id}/log/search?q=step 150000.`)).lines;
  const log = page.locator(".log");
  const lineAtTop = () =>
    log.evaluate((element) => {
      const lines = [...element.querySelectorAll(".line")];
      return Number(lines.findLast(({ offsetTop }) => offsetTop <= element.scrollTop).firstChild.text);
    });
  const overflows = () => log.evaluate(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth);
  onTestFinished(() => page.setViewportSize({ width: 1280, height: 800 }));
  await page.setViewportSize({ width: 360, height: 800 });
  await visit(`/builds/${id}?line=${line}`);
  await page.locator(".wrapped .line.chosen", { hasText: "step 150000." }).waitFor();
  expect(line - (await lineAtTop())).toBeGreaterThan(0);
  expect(line - (await lineAtTop())).toBeLessThan(20);

  // Each of these steps moves the window of drawn lines, and the line that was scrolled to must stay at the top.
  for (const step of [110, 110, -110]) {
    const wanted = (await lineAtTop()) + step;
    const firstDrawn = await page.locator(".line > a").first().textContent();
    await page.locator(".line", { has: link(String(wanted)) }).evaluate((element) => {
      element.closest(".log").scrollTop = element.offsetTop + 1;
    });
    await page.locator(".line > a").first().filter({ hasNotText: firstDrawn }).waitFor();
    expect(await lineAtTop()).toBe(wanted);
  }
  expect(await page.locator(".line").count()).toBeLessThanOrEqual(400);

  await button("Top").click();
  const long = page.locator(".line", { hasText: "x".repeat(200) }).first();
  expect((await long.boundingBox()).height).toBeGreaterThan(80);
  expect(await overflows()).toBe(false);
  await button("Wrap").click();
  await page.locator(".log:not(.wrapped)").waitFor();
  await button("Top").click();
  expect((await long.boundingBox()).height).toBe(20);
  expect(await overflows()).toBe(true);
});

test("a recipe's plots and grid run in the same direction, and a package shows what needs it", async () => {
  await visit("/recipes/main/shaky");
  await panel("Recipe").getByText(`not ok 2 - ${MARKUP}`).waitFor();
  await page.locator(".grid").waitFor();
  await page.locator(".plot").first().waitFor();
  const buildsIn = (locator) =>
    locator.getByRole("link").evaluateAll((links) => links.map(({ hash }) => hash));
  const columns = await buildsIn(page.locator(".grid thead"));
  expect(new Set(columns).size).toBeGreaterThan(1);
  expect(await buildsIn(page.locator(".plot").first())).toEqual(columns);

  await visit("/packages/main/x86_64/core");
  await link("shaky", panel("About").locator("div", { hasText: /^Needed by/ })).click();
  await heading("shaky 1.0-r0");
});

test("a pull request from outside is approved, and its run cancelled, from the page", async () => {
  const site = await gate();
  const { git, commit } = server.recipes;
  git("checkout", "--quiet", "--detach");
  const head = commit(recipe("guest", { keys: { sources: `${site.url}/guest.txt` } }), "Add guest");
  git("update-ref", "refs/pull/1/head", head);
  git("checkout", "--quiet", "main");
  await visit("/");
  const event = { kind: "pull-request", number: 1, commit: head, from: "fork" };
  await server.fetch("/hooks/main", { method: "POST", ...delivery("gitea", event, HOOK_SECRET) });

  await page.getByRole("status").filter({ hasText: "waits for approval" }).getByRole("link").click();
  await button("Approve").click();
  await link("guest: running").waitFor();
  await button("Cancel").click();
  await stateIs("cancelled");
  expect(await newest("guest")).toMatchObject({ state: "cancelled" });
});

/** Opens a page of another server. The function that it returns goes to a view, waits for `text` in it, and returns the page. */
async function viewerOf({ url }) {
  const opened = await openPage(browser, url);
  onTestFinished(() => opened.page.close());
  return async (address, text) => {
    await opened.page.goto(`${url}/#${address}`);
    await opened.page.locator("main:not(:has(.loading))", { hasText: text }).waitFor();
    expect([await violations(opened.page), opened.faults], address).toEqual([[], []]);
    return opened.page;
  };
}

test("the overview shows the base and why a new one is held back, and a build shows its root", async () => {
  const own = await serverForTest({ settings: { base: "busybox" } });
  const run = await own.pushAndWait(busybox());
  await own.pushAndWait(busybox({ version: 2, after: "rm bin/sh bin/install" }));
  const show = await viewerOf(own);
  await show("/", /x86_64 base .*held.back.*The new base does not work/s);
  await show(`/runs/${run.id}`, "x86_64, bootstrap");
  await show(`/builds/${run.builds.find(({ stage }) => stage === "bootstrap").id}`, "the bootstrap system");
});

test("retests, warnings, holds, trials and syntax errors are shown, and each cause is one click away", async () => {
  const own = await serverForTest({ repositories: { main: { "on-new-version": "build" } } });
  const words = (version) => recipe("words", { keys: { version }, blocks: { check: "echo FAIL: spelling" } });
  const test = 'test "$(cat "$PREFIX/share/words/version")" = 1';
  await own.pushAndWait({
    ...words(1),
    ...recipe("reader", { keys: { dependencies: "words" }, blocks: { test } }),
    ...recipe("motd", { blocks: { watch: "echo 2.0" } }),
  });
  const run = await own.pushAndWait(words(2));
  const show = await viewerOf(own);
  await show(`/runs/${run.id}`, "words is held back: reader failed");
  await show(`/runs/${run.id}?kind=retest`, "It runs with words, which changed.");
  await show(`/builds/${run.retests[0].id}`, /retest/i);
  const held = await show(`/builds/${run.builds[0].id}`, "printed-failure");
  expect(await held.locator(".title .state").textContent()).toBe("held back");
  await link("words: held back", await show(`/runs/${run.id}`, "What waits for what")).waitFor();

  const { builds } = await own.pushAndWait({
    "typo/recipe.spec": "name: typo\nsources: https://me:sesame@h.invalid/a.tgz\nno colon here\n",
    ...recipe("hopeful", { keys: { dependencies: "typo" } }),
    ...recipe("noisy", { blocks: { build: "echo 'error: motd broke in build 1' >&2; false" } }),
  });
  const overview = await show("/", /Trial of 2\.0: passed.*motd 2\.0 builds on x86_64/s);
  const row = (name) => overview.locator("tbody", { has: link(name, overview.getByRole("rowheader")) });
  const linksIn = (name) =>
    row(name)
      .locator(".reason a")
      .evaluateAll((links) => Object.fromEntries(links.map((a) => [a.text, a.hash])));
  const failed = `#/builds/${run.builds.find(({ recipe }) => recipe === "reader").id}`;
  expect(await linksIn("words")).toEqual({
    words: "#/recipes/main/words",
    reader: failed,
    [failed.replace("#/builds/", "build ")]: failed,
  });
  await row("noisy").getByText("motd broke in build 1").waitFor();
  expect(await linksIn("noisy")).toEqual({});
  expect(await row("words").locator("[data-label=published]").innerText()).toBe("1\nwanted 2");
  expect(await row("reader").locator("[data-label=published]").innerText()).toBe("1.0");
  expect(await row("hopeful").locator("[data-label=published]").innerText()).toBe("nothing\nwanted 1.0");
  const [trial] = await own.items("/runs?trigger=upstream");
  expect(await link("Trial of 2.0: passed", overview).getAttribute("href")).toBe(`#/runs/${trial.id}`);

  await link("typo", row("hopeful")).click();
  await overview.waitForURL(`**/builds/${builds.find(({ recipe }) => recipe === "typo").id}`);
  expect(await overview.locator(".line.blamed").textContent()).toBe("3no colon here");
  await show("/recipes/main/typo", "sources: https://h.invalid/a.tgz");
  expect(await overview.locator(".line.blamed").textContent()).toBe("3no colon here");
  expect(await overview.content()).not.toContain("sesame");
  await show(`/runs/${trial.id}`, /Changes from the published packages.*motd 1\.0 → 2\.0/s);
});

test("every view passes axe-core and fits its screen, wide and light, narrow and dark", async () => {
  const body = `1..1\nnot ok 1 - ${MARKUP}\n# no carrier\n`;
  await visit("/uploads");
  await page.getByText("Nothing has been uploaded yet.").waitFor();
  const posted = await server.fetch("/api/v1/tap/board?arch=armv7", {
    method: "POST",
    headers: BEARER,
    body,
  });
  await link(/board armv7/).waitFor();

  const [failed, passed] = [await newest("shaky"), await newest("core")];
  const views = {
    "/": MARKUP,
    "/runs": MARKUP,
    [`/runs/${failed.run}`]: "What waits for what",
    [`/builds/${failed.id}`]: "Repeat it locally",
    [`/builds/${passed.id}/packages/core`]: "removed",
    "/recipes/main/shaky": "Test, newest result first",
    "/upstream": "9.0",
    "/packages": MARKUP,
    "/packages/main/x86_64/core": `--repo ${base}repo/main`,
    "/uploads": "board",
    [`/uploads/${(await posted.json()).id}`]: "no carrier",
    "/workers": "of 2",
    "/deliveries": "planned",
    "/builds/999": "There is no build 999.",
    "/nowhere": "There is no such page",
  };
  for (const [address, text] of Object.entries(views)) {
    const before = await page.locator("h1").elementHandle();
    await visit(address);
    await before.waitForElementState("hidden");
    await page.locator("main:has(h1):not(:has(.loading))", { hasText: text }).waitFor();
    for (const [colorScheme, width] of [
      ["dark", 360],
      ["light", 1280],
    ]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 800 });
      expect(await violations(page), `${address}, ${colorScheme}`).toEqual([]);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), address).toBeLessThanOrEqual(
        width,
      );
    }
    expect(await page.locator("body img, body script").count()).toBe(0);
  }
});

test("the cookie is not the token, is hidden from scripts, and is of no use to another site", async () => {
  const [stored] = await page.context().cookies();
  expect(stored).toMatchObject({ httpOnly: true, sameSite: "Strict", path: "/ci" });
  expect(stored.value).not.toContain(ADMIN_TOKEN);

  const cookie = await cookieHeader();
  const post = async (headers) =>
    (await server.fetch("/api/v1/repositories/main/watch", { method: "POST", headers })).status;
  expect(await post({ cookie })).toBe(403);
  expect(await post({ cookie, ...OWN_PAGE, "sec-fetch-site": "same-site" })).toBe(403);
  expect(await post({ cookie: `${stored.name}=${ADMIN_TOKEN}`, ...OWN_PAGE })).toBe(401);
  expect(await post({ cookie, ...OWN_PAGE })).toBe(202);

  const openSession = (headers) =>
    server.fetch("/session", {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify({ token: ADMIN_TOKEN }),
    });
  expect((await openSession({})).status).toBe(403);
  const overHttps = await openSession({ ...OWN_PAGE, origin: "https://ci.example.org" });
  expect(overHttps.headers.get("set-cookie")).toMatch(/; Secure$/);
});

/** The server's events after `lastId`, up to the first for which `isLast` holds. */
async function eventsAfter(lastId, isLast) {
  const response = await server.fetch("/api/v1/events", { headers: { ...BEARER, "last-event-id": lastId } });
  let text = "";
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    const frames = [...text.matchAll(/^id: (\d+)\nevent: (\w+)\ndata: (.*)\n\n/gm)];
    const events = frames.map(([, serial, name, data]) => ({ serial, name, ...JSON.parse(data) }));
    if (events.some(isLast)) return events.slice(0, events.findIndex(isLast) + 1);
  }
}

test("events resume across a restart, and the open page catches up by itself", async () => {
  const before = await eventsAfter("0", ({ type }) => type === "upload");
  expect(new Set(before.map(({ name }) => name))).toEqual(
    new Set(["run", "build", "delivery", "upstream", "index", "upload"]),
  );
  const { id } = await newest("chatty");
  const ofBuild = before.filter((event) => event.type === "build" && event.id === id);
  expect(ofBuild.map(({ state }) => state)).toEqual(["waiting", "running", "passed"]);
  expect(ofBuild[0]).toMatchObject({ repository: "main", recipe: "chatty", arch: "x86_64" });

  await visit("/runs");
  await server.stop();
  await page.getByText("so what you see may be out of date").waitFor();
  server.settings["read-access"] = "token";
  const commit = server.recipes.commit({ README: "Changed.\n" }, "While it was away");
  await server.start();
  await page.getByRole("row", { name: "While it was away" }).getByText("passed", { exact: true }).waitFor();

  const after = await eventsAfter(before.at(-3).serial, (event) => event.commit === commit);
  expect(after.slice(0, 2)).toEqual(before.slice(-2));
  expect(after.at(-1)).toMatchObject({ type: "run", state: "running" });
  expect(
    (await server.fetch("/api/v1/events", { headers: { ...BEARER, "last-event-id": "x" } })).status,
  ).toBe(400);
});

test("with read-access: token, a visitor gets a sign-in page and no data, and signing out revokes the cookie", async () => {
  const paths = [
    ...["/", "/feed.atom", "/feed.json", "/badge/main/core.svg"],
    ...["events", "overview", "queues", "uploads", "packages/main/x86_64"].map((path) => `/api/v1/${path}`),
    ...["log", "log/lines", "log/search?q=a", "tests", "repeat", "recipe"].map(
      (path) => `/api/v1/builds/1/${path}`,
    ),
    "/api/v1/recipes/main/core/text",
  ];
  const statuses = async (headers) => {
    const responses = await Promise.all(paths.map((path) => server.fetch(path, { headers })));
    await Promise.all(responses.map(({ body }) => body.cancel()));
    return new Set(responses.map(({ status }) => status));
  };
  const cookie = await cookieHeader();
  expect(await statuses({})).toEqual(new Set([401]));
  expect(await statuses({ cookie })).toEqual(new Set([200]));

  await button("Sign out").click();
  await page.getByText("This server is private.").waitFor();
  expect(await statuses({ cookie })).toEqual(new Set([401]));
  const response = await page.reload();
  expect(response.headers()["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';/);
  await page.getByText("This server is private.").waitFor();
  expect(await page.locator("body").textContent()).not.toContain("While it was away");
  expect(await violations(page)).toEqual([]);

  await signIn();
  await page.getByRole("row", { name: "While it was away" }).waitFor();
});
