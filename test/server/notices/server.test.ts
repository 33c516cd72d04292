import { execFileSync } from "node:child_process";
import { parseAtomFeed, parseJsonFeed } from "feedsmith";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { library, program, recipe } from "../../support/recipes.ts";
import { ADMIN_TOKEN, hmac, TestServer } from "../../support/server.ts";
import { CONTROL_CODE, HOSTILE, mailReceiver, webhookReceiver } from "./receivers.ts";

// One server goes through one story, so these tests run in order.

const [URL_TOKEN, SECRET, PASSWORD] = ["token-in-the-path", "secret-of-notices", "p@ss/word of mail"];
const MAINTAINER = `Packager ${HOSTILE}`;
const SUBJECT = `Break ${HOSTILE} \x1b[31m\x07\u2028Bcc: other@example.org`;

const keys = { maintainer: MAINTAINER, description: HOSTILE };
const sound = recipe("py3.12", { keys });
const failing = (name) =>
  recipe("py3.12", { keys, blocks: { check: `printf '1..1\\nnot ok 1 - ${name} \\001\\n'` } });

const server = new TestServer({ repositories: { main: { "on-new-version": "build" } } });
let hook;
let mail;
let broken;

beforeAll(async () => {
  [hook, mail] = await Promise.all([webhookReceiver(), mailReceiver(PASSWORD)]);
  server.moreLines = [
    "%notice chat",
    `\turl: http://${hook.host}/${URL_TOKEN}`,
    `\tsecret: ${SECRET}`,
    "%notice packager",
    `\tsmtp-url: ${mail.url}`,
    `\tsmtp-password: ${PASSWORD}`,
    "\tfrom: Builds <builds@example.org>",
    "\tto: one@example.org, two@example.org",
    "\tmaintainer: packager",
  ];
  await server.start();
  await server.pushAndWait({ ...sound, ...library("core"), ...program("app", { uses: ["core"] }) });
});
afterAll(async () => {
  await server.remove();
  hook.close();
  mail.close();
});

/** A notice may arrive twice, under one id. */
const notices = () => [...new Map(hook.notices.map((notice) => [notice.id, notice])).values()];
const mails = () => [...new Map(mail.mails.map((item) => [item.messageId, item])).values()];
const noticeNumber = (number) => server.until(`notice ${number}`, () => notices()[number - 1]);
const mailNumber = (number) => server.until(`mail ${number}`, () => mails()[number - 1]);

/** Expat refuses whatever is not well-formed, control codes too. */
function expectWellFormed(xml) {
  const script = "import sys, xml.dom.minidom as dom; print(dom.parse(sys.stdin.buffer).firstChild.tagName)";
  expect(execFileSync("python3", ["-c", script], { input: xml, encoding: "utf8" })).toMatch(/^(feed|svg)\n$/);
}

async function badge(path) {
  const response = await server.fetch(`/badge/${path}`);
  expect(response.headers.get("content-type")).toMatch(/^image\/svg\+xml/);
  return `${response.status} ${(await response.text()).match(/<title>(.*)<\/title>/)[1]}`;
}

const feed = async (query = "") => parseJsonFeed(await server.text(`/feed.json?${query}`));
const titles = async (query) => ((await feed(query)).items ?? []).map(({ title }) => title).sort();

test("a run that breaks two recipes and holds one back makes one signed notice", async () => {
  expect(await badge("main/py3.12.svg")).toBe("200 py3.12: passing");
  const files = { ...failing(HOSTILE), ...library("core", { soname: 2, functions: { other: 1 } }) };
  broken = await server.pushAndWait(files, { message: `${SUBJECT}\n\nMore.` });

  const notice = await noticeNumber(1);
  const build = broken.builds.find((item) => item.recipe === "py3.12");
  expect(notice).toMatchObject({
    version: 1,
    repository: "main",
    title: "[main] app and py3.12 broke; core is held back",
    run: { id: broken.id, commit: broken.commit, state: "failed", url: `${server.url}/#/runs/${broken.id}` },
    changes: [
      { kind: "broke", recipe: "app" },
      { kind: "broke", arch: "x86_64", maintainer: MAINTAINER, url: `${server.url}/#/builds/${build.id}` },
      { kind: "held-back", recipe: "core", url: `${server.url}/#/recipes/main/core` },
    ],
  });
  expect(notice.changes[1].reason).toContain(HOSTILE);
  expect(notice.text).toContain("&lt;!channel&gt; @\u200ball [a]\u200b(b)");
  expect(notice.text).not.toMatch(/[<>]/);
  expect(notice.text).not.toMatch(CONTROL_CODE);

  const [{ path, headers, body }] = hook.requests;
  expect(path).toBe(`/${URL_TOKEN}`);
  expect(headers["x-webhooksd-signature-256"]).toBe(`sha256=${hmac(body, SECRET)}`);
  expect(headers["x-webhooksd-delivery"]).toBe(notice.id);
});

test("the mail has only its maintainer's recipe, as plain text", async () => {
  const { subject, text, html, recipients, headers, from } = await mailNumber(1);
  expect(subject).toBe("[main] py3.12 broke");
  expect(from.value).toEqual([{ name: "Builds", address: "builds@example.org" }]);
  expect(recipients).toEqual(["one@example.org", "two@example.org"]);
  expect(headers.has("bcc")).toBe(false);
  expect(html).toBe(false);
  expect(text).toContain(`Break ${HOSTILE}`);
  expect(text).toContain(`${server.url}/#/runs/${broken.id}`);
  expect(text).not.toContain("core");
  expect(text).not.toMatch(CONTROL_CODE);
});

describe("feeds", () => {
  test("an outside parser finds the same entries in both, and users' text as text", async () => {
    const xml = await server.text("/feed.atom?recipe=py3.12&only=failures");
    expectWellFormed(xml);
    const atom = parseAtomFeed(xml);
    const json = await feed("recipe=py3.12&only=failures");
    expect(atom.entries.map(({ id }) => id)).toEqual(json.items.map(({ id }) => id));
    expect(atom.links.find(({ rel }) => rel === "self").href).toBe(
      `${server.url}/feed.atom?recipe=py3.12&only=failures`,
    );

    const link = `${server.url}/#/builds/${broken.builds.find((item) => item.recipe === "py3.12").id}`;
    expect(json.items).toMatchObject([{ title: "py3.12 1.0 on x86_64: failed", url: link }]);
    expect(atom.entries[0].links[0].href).toBe(link);
    for (const html of [atom.entries[0].content.value, json.items[0].content_html]) {
      expect(new Set(html.match(/<[^\s>]*/g))).toEqual(new Set(["<p", "</p", "<a", "</a"]));
      expect(html.split("&lt;img src=x onerror=&quot;alert(1)&quot;&gt; &amp; ]]&gt;")).toHaveLength(3);
      expect(html).not.toMatch(CONTROL_CODE);
    }
  });

  test("a filter's text stays text too", async () => {
    const xml = await server.text(
      `/feed.atom?${new URLSearchParams({ maintainer: `${SUBJECT} &amp; &#1;` })}`,
    );
    expectWellFormed(xml);
    expect(parseAtomFeed(xml).title.value).toContain(HOSTILE);
  });

  test.each([
    ["only=failures", ["app 1.0 on x86_64: failed", "py3.12 1.0 on x86_64: failed"]],
    ["maintainer=PACKAGER+<img", ["py3.12 1.0 on x86_64: failed", "py3.12 1.0 on x86_64: passed"]],
    [
      "recipe=core&arch=x86_64&repository=main",
      ["core 1.0 is held back on x86_64", "core 1.0 on x86_64: passed", "core 1.0 on x86_64: passed"],
    ],
    ["maintainer=%25", []],
    ["arch=armv7", []],
    ["repository=other", []],
  ])("the filter %s", async (query, expected) => {
    expect(await titles(query)).toEqual(expected);
  });

  test("an unknown value of only is refused", async () => {
    expect((await server.fetch("/feed.atom?only=failed")).status).toBe(400);
  });
});

test.each(["/feed.atom", "/feed.json", "/badge/main/app.svg"])(
  "%s is 304 while it is unchanged",
  async (path) => {
    const { headers } = await server.fetch(path);
    expect(headers.get("cache-control")).toBe("no-cache, max-age=0");
    const etag = headers.get("etag");
    const statusFor = async (tags) =>
      (await server.fetch(path, { headers: { "if-none-match": tags } })).status;
    expect([await statusFor(etag), await statusFor(`"x", W/${etag}`), await statusFor('"x"')]).toEqual([
      304, 304, 200,
    ]);
  },
);

test("badges follow the branch, and what is unknown is no pass", async () => {
  expect(await badge("main/py3.12.svg")).toBe("200 py3.12: failing");
  expect(await badge("main/core.svg?arch=x86_64")).toBe("200 core x86_64: held back");
  const unknown = [
    "other/core.svg",
    "main/py3.svg",
    "main/core.svg?arch=armv7",
    "main/core.svg?arch=constructor",
  ];
  for (const path of [...unknown, `main/${encodeURIComponent(HOSTILE)}.svg`])
    expect(await badge(path)).toBe("404 build: not found");
  expect((await server.fetch("/badge/main/core")).status).toBe(404);
  expectWellFormed(await server.text("/badge/main/core.svg"));
});

test("what still fails is not reported again, and a revert is fixed with nothing built", async () => {
  const before = (await server.fetch("/feed.atom")).headers.get("etag");
  expect((await server.pushAndWait(failing("another"))).state).toBe("failed");
  expect((await server.fetch("/feed.atom", { headers: { "if-none-match": before } })).status).toBe(200);

  expect((await server.pushAndWait(sound)).builds).toEqual([]);
  expect((await noticeNumber(2)).title).toBe("[main] py3.12 is fixed");
  expect((await mailNumber(2)).text).toContain("nothing was built");
  expect(await badge("main/py3.12.svg")).toBe("200 py3.12: passing");
});

test("a recipe that cannot be read is reported to its last maintainer", async () => {
  await server.pushAndWait({ "py3.12/recipe.spec": "not a recipe\n" });
  expect((await noticeNumber(3)).changes).toMatchObject([{ kind: "broke", maintainer: MAINTAINER }]);
  expect((await mailNumber(3)).subject).toBe("[main] py3.12 broke");
});

test("a notice waits for its receiver across a crash, and a new section hears nothing old", async () => {
  hook.answer = [503];
  await server.pushAndWait(recipe("tool", { blocks: { watch: "echo 1.1", check: "test %{version} = 1.0" } }));
  await server.until("a refused notice", () => server.log.includes("its url answered 503"));
  const problems = async () => (await server.items("/repositories"))[0].problems.join("\n");
  await server.until("the problem", async () =>
    (await problems()).includes("%notice chat did not get through"),
  );
  const before = (await feed()).items.map(({ id }) => id);
  await server.stop("SIGKILL");

  hook.answer = [200];
  server.moreLines.push("%notice late", `\turl: http://${hook.host}/late`);
  server.settings["read-access"] = "token";
  const origin = server.url;
  server.settings["public-url"] = `${origin}/a&b/`;
  await server.start();
  expect((await server.fetch("/feed.json")).status).toBe(401);
  expect((await server.fetch("/badge/main/tool.svg")).status).toBe(401);
  const anonymously = server.fetch.bind(server);
  server.fetch = (path, options) =>
    anonymously(path, { headers: { authorization: `Bearer ${ADMIN_TOKEN}` }, ...options });
  expect((await server.fetch("/feed.json")).headers.get("cache-control")).toMatch(/^private/);
  expect((await feed()).items.map(({ id }) => id)).toEqual(before);
  expect(await titles("recipe=tool")).toEqual([
    "Trial of tool 1.1 on x86_64: failed",
    "tool 1.0 on x86_64: passed",
    "tool 1.1 is out",
  ]);
  expect(await titles("recipe=tool&only=failures")).toEqual([]);
  await server.until("the badge", async () => (await badge("main/tool.svg")) === "200 tool: passing");
  const { title, run, text } = await noticeNumber(4);
  expect([title, run.trigger, run.state]).toEqual(["[main] tool 1.1 is out", "upstream", "failed"]);
  expect(text).toContain("tool 1.1 is out. A test of tool 1.1 fails on x86_64");

  await server.pushAndWait(sound);
  await Promise.all([noticeNumber(6), mailNumber(4)]);
  expect(notices().slice(4)).toMatchObject(Array(2).fill({ title: "[main] py3.12 is fixed" }));
  expect(notices()[4].run.url).toBe(`${origin}/a&b/#/runs/${notices()[4].run.id}`);
  const xml = await server.text("/feed.atom?recipe=tool");
  expectWellFormed(xml);
  expect(parseAtomFeed(xml).entries.map(({ links }) => links[0].href)).toContain(
    `${origin}/a&b/#/recipes/main/tool`,
  );
  expect(mails().at(-1).subject).toBe("[main] py3.12 is fixed");
  for (const secret of [URL_TOKEN, SECRET, PASSWORD]) expect(server.log).not.toContain(secret);
});
