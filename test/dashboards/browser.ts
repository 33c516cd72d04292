import { execFileSync } from "node:child_process";
import axe from "axe-core";
import { chromium } from "playwright-core";

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export function launchChromium() {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath, args: FLAGS });
}

/**
 * A page that notes in `faults` each script error, breach of the Content-Security-Policy and request outside `base`.
 * It does not reload data unprompted, so only the server's events can bring it up to date.
 */
export async function openPage(browser, base) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, reducedMotion: "reduce" });
  const faults = [];
  page.setDefaultTimeout(290_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      faults.push(message.text());
  });
  page.on("request", (request) => request.url().startsWith(base) || faults.push(request.url()));
  await page.addInitScript(() => {
    const setTimer = window.setTimeout;
    window.setTimeout = (work, ms) => (ms === 15_000 ? 0 : setTimer(work, ms));
  });
  return { page, faults };
}

/** What axe-core finds wrong with the page as it is now. */
export async function violations(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const found = await page.evaluate(
    async () => (await window.axe.run({ resultTypes: ["violations"] })).violations,
  );
  return found.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  );
}
