import { execa } from "execa";
import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { serverForTest } from "../test/support/server.ts";
import { upstream } from "../test/support/upstream.ts";
import { compare, pollUntil, scaled, secondsOf } from "./support/measure.ts";

test("watches", async () => {
  const names = Array.from({ length: scaled(1000) }, (_, at) => `watched${at}`);
  const site = await upstream(
    Object.fromEntries(names.map((name) => [name, `<a href="${name}-1.0.tar.gz">\n`])),
  );
  const block = (name) => `curl -fsS ${site.url(name)} | sed -n 's/.*-\\([0-9.]*\\)\\.tar.*/\\1/p'`;
  // The server does not build for armv7, so these recipes are watched but never built.
  const files = names.map((name) =>
    recipe(name, { keys: { architectures: "armv7" }, blocks: { watch: block(name) } }),
  );
  const server = await serverForTest({
    settings: { "watch-host-limit": 20 },
    files: Object.assign({}, ...files),
  });
  const answered = async (requests) => {
    await pollUntil(() => site.requests.length >= requests);
    await pollUntil(async () => (await server.api("/queues")).watchesDue === 0);
  };
  await answered(names.length);

  await compare("1,000 watches", "s", {
    webhooksd: () =>
      secondsOf(async () => {
        const requests = site.requests.length + names.length;
        await server.admin("/repositories/main/watch");
        await answered(requests);
      }),
    xargs: () =>
      secondsOf(() =>
        execa("xargs", ["-0", "-P20", "-n1", "sh", "-c"], { input: names.map(block).join("\0") }),
      ),
  });
});
