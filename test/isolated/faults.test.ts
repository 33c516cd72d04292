import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { loadOrCreateKey, signingKeyPath } from "../../src/repository/keys.ts";
import { fakeForge } from "../support/forges.ts";
import { childOf, processesWith } from "../support/processes.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { TestServer } from "../support/server.ts";
import { Contributors, PULL_REQUEST_COUNTS, STAMP } from "./contributors.ts";

/** The long run sets FAULTS, and pushes 30 recipes. The short one pushes 7, and meets each kind of fault once. */
const IS_LONG = process.env.FAULTS !== undefined;
const LEAST_FAULTS = Number(process.env.FAULTS ?? 5);
const [LIBRARIES, PLAIN_RECIPES] = IS_LONG ? [4, 14] : [1, 3];
const MOST_FAULTS_PER_PUSH = IS_LONG ? 8 : 2;
const LATEST_MOMENT_MS = IS_LONG ? 2000 : 700;

const range = (length) => Array.from({ length }, (_, at) => at);
const RECIPES = Object.assign(
  {},
  ...range(LIBRARIES).flatMap((at) => [
    library(`base${at}`),
    library(`middle${at}`, { uses: [`base${at}`], functions: { answer: `base${at}_answer()` } }),
    program(`app${at}`, { uses: [`base${at}`] }),
    program(`far${at}`, { uses: [`middle${at}`], isTestedInstalled: true }),
  ]),
  ...range(PLAIN_RECIPES).map((at) =>
    recipe(`data${at}`, { keys: at > 0 && at % 2 === 0 ? { dependencies: `data${at - 1}` } : {} }),
  ),
);
/** The second push rebuilds two dependents and retests one. The third only retests, so that faults meet retests too. */
const PUSHES = [RECIPES, ...["2.0", "2.1"].map((version) => library("base0", { version, soname: 2 }))];

/** Waits until the server has collected its child, so that no later step takes the dead one for its successor. */
async function killChild(server, text) {
  const child = childOf(server.process.pid, text);
  if (child === undefined || (await execa("kill", ["-KILL", String(child.pid)], { reject: false })).failed)
    return false;
  return server.until("its end", () => !existsSync(`/proc/${child.pid}`));
}

/** Each returns whether it found something to hit. */
const FAULTS = {
  async "server killed"(server) {
    await server.stop("SIGKILL");
    server.contributors.actWhileServerIsDown();
    return Boolean(await server.start());
  },
  "worker killed": (server) => killChild(server, " worker "),
  "Redis killed": (server) => killChild(server, "redis-server"),
  async "Redis emptied"(server) {
    const args = ["-s", join(server.data, "redis/redis.sock"), "flushall"];
    return (await execa("redis-cli", args, { reject: false })).stdout === "OK";
  },
  async "disk filled"(server, pause) {
    const filler = join(server.data, "filler");
    const { stderr } = await execa("dd", ["if=/dev/zero", `of=${filler}`, "bs=1M", "count=1000"], {
      reject: false,
    });
    await pause();
    rmSync(filler, { force: true });
    return stderr.includes("No space left");
  },
};

/** Reads the index as a client does, again and again, until stopped. A server that is away is no fault. */
function readIndexContinually(server, publicKey, tally) {
  const folder = scratch({ "key.pub": publicKey });
  const get = (file) =>
    server
      .fetch(`/repo/main/x86_64/${file}`)
      .then(
        async (answer) => ({ status: answer.status, bytes: Buffer.from(await answer.arrayBuffer()) }),
        () => undefined,
      )
      .catch(() => undefined);
  const hashes = new Map();
  let [isOn, lastSerial, verified] = [true, 0, undefined];
  const reading = (async () => {
    for (; isOn; await sleep(100)) {
      const [signed, json] = [await get("index.spec.sig"), await get("index.json")];
      if (!signed || !json) continue;
      if (!verified?.equals(signed.bytes)) {
        writeFiles(folder, { "index.sig": signed.bytes });
        const args = ["-V", "-e", "-p", "key.pub", "-x", "index.sig", "-m", "index"];
        await execa("signify-openbsd", args, { cwd: folder });
        verified = signed.bytes;
      }
      const { serial, packages } = JSON.parse(json.bytes);
      expect(serial).toBeGreaterThanOrEqual(lastSerial);
      lastSerial = serial;
      const provided = new Set(packages.flatMap((item) => [item.name, ...item.provides]));
      expect(packages.flatMap((item) => item.dependencies).filter((need) => !provided.has(need))).toEqual([]);
      for (const { file, sha256: hash } of packages) {
        expect(hashes.get(file) ?? hash).toBe(hash);
        hashes.set(file, hash);
        expect(sha256(readFileSync(join(server.data, "repo/main/x86_64", file)))).toBe(hash);
      }
      tally["index reads"]++;
    }
  })();
  reading.catch(() => {}); // Reported when it is stopped.
  return () => {
    isOn = false;
    return reading;
  };
}

/** Pushes, calling `disturb` until the run ends or has had enough. Returns the commits whose webhooks got a 2xx. */
async function pushThrough(server, files, disturb) {
  const accepted = [];
  const announce = async (commit) => {
    const isAccepted = (await server.announce(commit).catch(() => undefined))?.ok;
    if (isAccepted) accepted.push(commit);
    return isAccepted;
  };
  const commit = server.recipes.commit(files);
  await server.until("the webhook to be accepted", () => announce(commit));
  const hasEnded = async () =>
    ![undefined, "running"].includes((await server.items(`/runs?commit=${commit}`))[0]?.state);
  for (let faults = 0; disturb && faults < MOST_FAULTS_PER_PUSH && !(await hasEnded()); faults++) {
    await disturb(() => announce(server.recipes.commit({ [STAMP]: randomUUID() })));
  }
  // The last webhook of a burst may have met the full disk.
  const last = server.recipes.git("rev-parse", "HEAD");
  await server.until("the webhook to be accepted", () => announce(last));
  await server.ended(await server.runOf(last));
  return accepted;
}

/** One life of a server on a small disk. Returns its final packages. */
async function round(keyFile, tally, disturb) {
  const repository = {};
  const server = new TestServer({
    settings: { "retry-delay": "2s", "worker-timeout": "5s" },
    repositories: { main: repository },
  });
  const forge = await fakeForge("gitea", { gitFolder: server.recipes.folder, largestPage: 2 });
  Object.assign(repository, forge.settings);
  server.contributors = new Contributors(server, forge, tally);
  mkdirSync(server.data);
  execFileSync("mount", ["-t", "tmpfs", "-o", "size=64m", "tmpfs", server.data]);
  try {
    mkdirSync(dirname(signingKeyPath(server.data)), { recursive: true });
    copyFileSync(keyFile, signingKeyPath(server.data));
    await server.start();
    await server.firstRunsEnded();
    const stopReading = readIndexContinually(server, await server.text("/repo/key.pub"), tally);
    if (disturb) await server.contributors.begin();
    for (const files of PUSHES) {
      for (const commit of await pushThrough(
        server,
        files,
        disturb && ((announce) => disturb(server, announce)),
      )) {
        const run = await server.ended(await server.runOf(commit));
        expect(run.state, `${run.reason}\n${server.log.slice(-3000)}`).toBe("passed");
        tally["deliveries answered 2xx"]++;
      }
    }
    if (disturb) {
      await server.pushAndWait({ [STAMP]: "The last commit." });
      await server.contributors.expectRightStatuses();
    }
    await stopReading();
    const { packages } = await server.index();
    const retests = await server.items("/builds?kind=retest&state=passed");
    expect(retests.map(({ recipe }) => recipe).sort()).toEqual(["app0", "far0", "far0", "middle0"]);
    await server.until("a worker", async () => (await server.items("/workers")).length > 0);
    expect((await server.stop()).exitCode).toBe(0);
    await server.until("every process to end", () => processesWith(server.folder).length === 0);
    expect(readdirSync(join(server.data, "worker/jobs"))).toEqual([]);
    return packages;
  } finally {
    await server.stop();
    execFileSync("umount", ["--lazy", server.data]);
    await server.remove();
    forge.stop();
  }
}

test(
  `nothing is lost and nothing broken is published through ${LEAST_FAULTS} faults`,
  async () => {
    const keyFile = join(scratch(), "key.sec");
    await loadOrCreateKey(keyFile);
    const kinds = Object.keys(FAULTS);
    const tally = Object.fromEntries(
      ["rounds", "index reads", "deliveries answered 2xx", ...kinds, ...PULL_REQUEST_COUNTS].map((name) => [
        name,
        0,
      ]),
    );
    const undisturbed = await round(keyFile, tally);
    expect(undisturbed.map(({ file }) => file)).toContain("app0-1.0-r0.1.pkg");

    // Every kind comes once in each shuffled hand, so that a short run meets them all.
    const hands = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), LEAST_FAULTS).flat();
    const moments = fc.sample(fc.noBias(fc.integer({ min: 50, max: LATEST_MOMENT_MS })), LEAST_FAULTS * 20);
    const faults = () => kinds.reduce((sum, kind) => sum + tally[kind], 0);
    const disturb = async (server, announce) => {
      if (faults() >= LEAST_FAULTS) return;
      const kind = hands[faults()];
      await sleep(moments.shift());
      const pause = () => Promise.all([announce(), sleep(moments.shift())]);
      if (kind !== "disk filled") await announce();
      // One that found nothing to hit is tried again.
      if (await FAULTS[kind](server, pause)) tally[kind]++;
    };
    while (faults() < LEAST_FAULTS) {
      expect(await round(keyFile, tally, disturb)).toEqual(undisturbed);
      tally.rounds++;
    }
    console.log(tally);
  },
  LEAST_FAULTS * 60_000,
);
