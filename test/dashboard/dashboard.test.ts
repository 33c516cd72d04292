import { execFileSync } from "node:child_process";
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { recipe } from "../support/recipes.ts";
import { TestServer } from "../support/server.ts";

const NAME = "<img src=x> & ]]> stays text";
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const server = new TestServer();
beforeAll(async () => {
  await server.start();
  const check = `printf '1..2\\nok 1 - adds\\nnot ok 2 - ${NAME}\\n# expected 4, got \\033[31m5\\033[0m\\n'`;
  await server.pushAndWait({
    ...recipe("sound", { keys: { maintainer: "packager@example.org" } }),
    ...recipe("shaky", { blocks: { check } }),
  });
});
afterAll(() => server.remove());

test("the overview leads to a failing test and its log, and follows a later push by itself", async () => {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: FLAGS });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(server.url);
  await page.getByRole("link", { name: "failed" }).waitFor();
  expect(await page.getByRole("rowheader").allTextContents()).toEqual(["shaky", "sound"]);

  await page.getByRole("link", { name: "failed" }).click();
  await page.getByRole("heading", { name: "Tests: 1 pass, 1 fail" }).waitFor();
  expect(await page.locator("tbody tr").first().textContent()).toContain(NAME);
  expect(await page.locator(".log").textContent()).toContain("# expected 4, got 5\n");
  expect(await page.locator("img").count()).toBe(0);

  await page.getByRole("link", { name: "Runs" }).click();
  await server.push({ README: "Changed.\n" }, { message: "A later push" });
  await page.getByRole("row", { name: "A later push" }).getByText("Nothing to build.").waitFor();
});

test("the Atom feed is well-formed, keeps text as text, and answers 304 when unchanged", async () => {
  const response = await server.fetch("/feed.atom?only=failures");
  const xml = await response.text();
  expect(XMLValidator.validate(xml)).toBe(true);
  const { entry } = new XMLParser().parse(xml).feed;
  expect(entry.title).toBe("shaky 1.0 on x86_64: failed");
  expect(entry.content).toContain("stays text");
  expect(xml).not.toContain("<img");
  const again = await server.fetch("/feed.atom?only=failures", {
    headers: { "if-none-match": response.headers.get("etag") },
  });
  expect(again.status).toBe(304);
});

test.each([
  ["", ["shaky", "sound"]],
  ["recipe=shaky", ["shaky"]],
  ["maintainer=packager@example.org", ["sound"]],
  ["arch=armv7", []],
])("the JSON feed with the filter '%s'", async (filter, names) => {
  const { items } = JSON.parse(await server.text(`/feed.json?${filter}`));
  expect(items.map(({ title }) => title.split(" ")[0]).sort()).toEqual(names);
});
