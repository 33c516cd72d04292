import { join } from "node:path";
import { execa } from "execa";
import { test } from "vitest";
import { scratch, writeFiles } from "../test/support/scratch.ts";
import { HOOK_SECRET, hmac, serverForTest } from "../test/support/server.ts";
import { until } from "../test/support/wait.ts";
import { compare, scaled } from "./support/measure.ts";
import { freePort, startPeer, untilIdle } from "./support/peer.ts";

const urls = (kind) =>
  Object.fromEntries(
    Array.from({ length: 52 }, (_, n) => [
      `${kind}_${n}_url`,
      `https://forge.example/distro/recipes/${kind}/${n}`,
    ]),
  );
const PUSH = JSON.stringify({
  ref: "refs/heads/main",
  after: "COMMIT",
  repository: urls("repository"),
  sender: urls("sender"),
});

test("intake", async () => {
  const folder = scratch();
  const [before, after] = PUSH.split("COMMIT");
  const signatures = Array.from({ length: 100_000 }, (_, at) =>
    hmac(before + (at + 1).toString(16).padStart(40, "0") + after),
  );
  const signed = {
    type: "payload-hmac-sha256",
    secret: HOOK_SECRET,
    parameter: { source: "header", name: "X-Hub-Signature-256" },
  };
  const hook = {
    id: "main",
    "execute-command": "/bin/true",
    "trigger-rule": { match: signed },
    "trigger-rule-mismatch-http-response-code": 401,
  };
  writeFiles(folder, { signatures: signatures.join("\n"), "hooks.json": JSON.stringify([hook]) });

  const server = await serverForTest();
  const port = await freePort();
  const peer = startPeer("webhook", [
    "-ip",
    "127.0.0.1",
    "-port",
    String(port),
    "-hooks",
    join(folder, "hooks.json"),
  ]);
  await until("webhook", () => fetch(`http://127.0.0.1:${port}`).catch(() => undefined));

  const rate = (origin) => async (pair) => {
    const script = ["-s", join(import.meta.dirname, "support/pushes.lua")];
    const own = [before, after, join(folder, "signatures"), `round-${pair}`];
    const { stdout } = await execa("wrk", [
      "-t1",
      "-c32",
      `-d${scaled(5)}s`,
      ...script,
      `${origin}/hooks/main`,
      "--",
      ...own,
    ]);
    // Both servers answer first and work later. Wait for that work to end, or it would slow the next measurement.
    for (const { pid } of [peer, server.process]) await untilIdle(pid);
    if (stdout.includes("Non-2xx")) throw new Error(stdout);
    return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
  };
  await compare(`Signed pushes of ${Math.round(PUSH.length / 1000)} KB`, "a second", {
    webhooksd: rate(server.url),
    webhook: rate(`http://127.0.0.1:${port}`),
  });
});
