import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { onTestFinished, test } from "vitest";
import { recipe } from "../../test/support/recipes.ts";
import { ADMIN_TOKEN } from "../../test/support/server.ts";
import { median, report, residentMegabytes, scaled } from "../support/measure.ts";
import { watchedServer, webhookWaitsDuring } from "../support/webhooks.ts";

const MIB = 2 ** 20;

test("senders", async () => {
  const { server, loopDelay } = await watchedServer();
  const commit = server.recipes.git("rev-parse", "HEAD");
  const { pid } = server.process;
  const diskKibibytes = async () =>
    Number.parseInt((await execa("du", ["-sk", server.data], { reject: false })).stdout, 10);

  /** Reports how the server coped while `strain` ran. */
  async function during(title, strain) {
    const diskBefore = await diskKibibytes();
    await loopDelay();
    const sizes = [];
    const times = await webhookWaitsDuring(server, strain, () =>
      sizes.push(Math.round(residentMegabytes(pid))),
    );
    const delay = await loopDelay();
    const disk = Math.round(((await diskKibibytes()) - diskBefore) / 1024);
    report(
      title,
      `webhooks answered in ${median(times)} ms, at worst ${Math.max(...times)} ms; ${delay}; server at most ${Math.max(...sizes)} MB; disk grew by ${disk} MiB`,
    );
  }

  /** Opens a connection that sends `parts`, never reads the response, and stays open. */
  async function holdOpen(...parts) {
    const socket = connect(new URL(server.url).port, "127.0.0.1")
      .on("error", () => {})
      .pause();
    onTestFinished(() => void socket.destroy());
    await once(socket, "connect");
    for (const part of parts) await new Promise((resolve) => socket.write(part, resolve));
  }
  const post = (bytes) =>
    `POST /hooks/main HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nContent-Length: ${bytes}\r\n\r\n`;
  const times = (amount, work) => Promise.all(Array.from({ length: scaled(amount) }, work));
  const filling = Buffer.alloc(26 * MIB);

  await during("No strain", () => sleep(2000));
  await during("A log of 100 MB coming in", () =>
    server.pushAndWait(
      recipe("chatty", { blocks: { build: `yes "$(seq -s ' ' 30)" | head -c ${scaled(1e8)}` } }),
    ),
  );
  await during("A million TAP points coming in", async () => {
    const script = `{ echo 1..${scaled(1e6)}; seq ${scaled(1e6)} | sed 's/.*/ok & - case &/'; } | curl -fsS -X POST -T - -H "$1" "$0"`;
    await execa("sh", [
      "-c",
      script,
      `${server.url}/api/v1/tap/board?arch=armv7`,
      `Authorization: Bearer ${ADMIN_TOKEN}`,
    ]);
  });
  const [{ id }] = await server.items("/builds");
  await during("200 followers of that log and 200 of events that never read", async () => {
    for (const path of [`builds/${id}/log`, "events"])
      await times(200, () => holdOpen(`GET /api/v1/${path} HTTP/1.1\r\nHost: x\r\n\r\n`));
    await sleep(5000);
  });
  await during("100 senders that stall after 24 MiB", () =>
    times(100, () => holdOpen(post(25 * MIB), filling.subarray(0, 24 * MIB))),
  );
  await during("100 bodies past the limit", () => times(100, () => holdOpen(post(filling.length), filling)));
  await during("20,000 wrong signatures", () =>
    times(20, async () => {
      for (let sent = 0; sent < 1000; sent++)
        await (await server.announce(commit, { secret: "wrong" })).text();
    }),
  );
  report("The server's peak", /VmHWM:\s+(.*)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
});
