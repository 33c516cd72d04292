import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { VERSION } from "../../../src/lib/system/version.ts";
import { FEATURES } from "../../../src/protocol/features.ts";
import { webhooksd } from "../../support/commands.ts";
import { gate } from "../../support/gate.ts";
import { unsignedPackage } from "../../support/packages.ts";
import { nextAttempt, playedWorker } from "../../support/played-worker.ts";
import { reverseProxy } from "../../support/proxy.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch } from "../../support/scratch.ts";
import { ADMIN_TOKEN, sharedServer, WORKER_TOKEN } from "../../support/server.ts";
import { eventually } from "../../support/wait.ts";

const MIB = 2 ** 20;
const server = sharedServer({
  settings: {
    "local-workers": 0,
    "retry-delay": "1ms",
    "worker-timeout": "10m",
    "max-log-size": "1MiB",
    "max-tree-size": "1MiB",
    "package-manager": "package, deb",
  },
});

const worker = (name, options) => playedWorker(server, name, options);
const statusesOf = async (requests) => (await Promise.all(requests)).map(({ status }) => status);
const treeOf = (name) => `/repositories/main/trees/${server.recipes.git("rev-parse", `HEAD:${name}`)}`;
const waiting = (name) =>
  server.buildWhere(name, ({ reason }) => /No worker serves|Waits for a worker/.test(reason));
const problems = async () => (await server.items("/repositories"))[0].problems;
const packageOf = (name, more) =>
  unsignedPackage(scratch(), {
    name,
    arch: "x86_64",
    files: { [`usr/baguette/share/${name}`]: name },
    ...more,
  });
const addToken = async (name, query = "") =>
  (await (await server.admin(`/worker-tokens/${name}${query}`)).json()).token;

async function pushed(name, options) {
  await server.push(recipe(name, options));
  return waiting(name);
}

describe("an attempt", () => {
  test("and its inputs are open only to the worker that claimed it, also after a restart", async () => {
    const [owner, other, older] = [
      worker("owner"),
      worker("other"),
      worker("older", { isFirstRelease: true }),
    ];
    const [used, unused] = [await packageOf("used"), await packageOf("unused")];
    for (const made of [used, unused]) {
      const build = await pushed(made.meta.name);
      await owner.claim(build);
      expect((await owner.pass(build, made)).status).toBe(204);
    }
    const build = await pushed("user", { keys: { dependencies: "used" } });
    const claim = await owner.claim(build);
    expect(claim.status).toBe(200);

    await server.stop("SIGKILL");
    await server.start();
    expect(await owner.claim(build)).toEqual(claim);
    const [path, made] = [nextAttempt(build), await packageOf("user")];
    const inputs = [treeOf("user"), `/archives/${used.meta.archiveSha256}`];
    for (const stranger of [other, older, worker("twin", { id: owner.identity.id })]) {
      expect((await stranger.claim(build)).status).toBe(409);
      const refused = await statusesOf([
        stranger.log(build, "forged"),
        ...["tap", "tests", "archive", "result"].map((kind) =>
          stranger.send("PUT", `${path}/${kind}`, Buffer.from("x")),
        ),
        stranger.pass(build, made),
        ...inputs.map((input) => stranger.send("GET", input)),
      ]);
      expect(refused).toEqual(Array(8).fill(403));
    }
    const running = [{ build: build.id, attempt: 1 }];
    expect((await other.beat({ running, state: "gone" })).body.stop).toEqual(running);
    await worker("impostor", { id: owner.identity.id, token: await addToken("impostor") }).beat({
      state: "gone",
    });

    const reads = [...inputs, treeOf("unused"), `/archives/${unused.meta.archiveSha256}`];
    expect(await statusesOf(reads.map((input) => owner.send("GET", input)))).toEqual([200, 200, 403, 403]);
    expect(await statusesOf([owner.log(build, "mine")])).toEqual([204]);
    expect((await owner.pass(build, made)).status).toBe(204);
    expect(await server.text(`/api/v1/builds/${build.id}/log`)).toBe("mine");
    expect(await statusesOf(inputs.map((input) => owner.send("GET", input)))).toEqual([403, 403]);
  });

  test("of a watch belongs to its worker, until that worker is gone", async () => {
    const [owner, other] = [worker("owner"), worker("other")];
    await server.push(
      recipe("watched", { keys: { architectures: "aarch64" }, blocks: { watch: "echo 1.0" } }),
    );
    const path = "/repositories/main/watches/watched";
    await owner.beat();
    const { request, tree } = await server.until("the watch", async () => {
      const { status, body } = await owner.send("GET", path);
      return status === 200 && body;
    });
    const answer = (by, reason) =>
      by.send("POST", path, { request, tree, upstream: "1.0", state: "current", reason });
    const reads = (by) => by.send("GET", treeOf("watched"));
    for (const stranger of [other, worker("older", { isFirstRelease: true })])
      expect(
        await statusesOf([stranger.send("GET", path), answer(stranger, "Forged."), reads(stranger)]),
      ).toEqual([409, 403, 403]);
    expect(await statusesOf([owner.send("GET", path), reads(owner)])).toEqual([200, 200]);

    await owner.beat({ state: "gone" });
    expect((await other.send("GET", path)).status).toBe(200);
    expect((await answer(owner, "Late.")).status).toBe(403);
    expect((await answer(other, "True.")).status).toBe(204);
    expect(await server.items("/upstream")).toContainEqual(
      expect.objectContaining({ recipe: "watched", reason: "True." }),
    );
    expect((await other.send("POST", "/errands/1", { ok: true, hashes: {} })).status).toBe(409);
  });

  test("has limits on what it uploads", async () => {
    const owner = worker("owner");
    const build = await pushed("greedy");
    await owner.claim(build);
    const put = (kind, bytes) => owner.send("PUT", `${nextAttempt(build)}/${kind}`, bytes);
    const refusal = (status, text) => ({ status, body: { message: expect.stringContaining(text) } });
    expect(await owner.log(build, Buffer.alloc(8 * MIB))).toMatchObject(refusal(413, "at most 1 MiB"));
    expect(await owner.log(build, "far", 2 ** 40)).toMatchObject(refusal(413, "max-log-size"));
    expect(await put("tests", Buffer.alloc(33 * MIB, "x"))).toMatchObject(refusal(413, "One test"));
    expect(await put("tests", Buffer.from("{\n"))).toMatchObject(refusal(400, "JSON"));
    expect(await put("result", Buffer.from("{}\n"))).toMatchObject(refusal(400, "result is not valid"));
    const archive = randomBytes(9 * MIB);
    expect(await statusesOf([put("archive", archive), put("archive", archive)])).toEqual([204, 204]);
    expect(await put("archive", randomBytes(9 * MIB))).toMatchObject(refusal(413, "max-tree-size"));
    await server.admin(`/builds/${build.id}/cancel`);
  });

  test("whose archive is wrong ends in an error, and nothing of it is published", async () => {
    const owner = worker("owner");
    const cut = await packageOf("wrong");
    writeFileSync(cut.archivePath, readFileSync(cut.archivePath).subarray(0, -20));
    cut.meta.archiveSha256 = sha256(readFileSync(cut.archivePath));
    const faults = [
      [cut, "refused the archive of wrong: xz"],
      [
        await packageOf("wrong", {
          editManifest: (entries) => entries.map((entry) => ({ ...entry, size: 2 ** 40 })),
        }),
        "max-tree-size",
      ],
      [await packageOf("wrong", { editManifest: () => [] }), "beyond what the manifest lists"],
    ];
    await server.push(recipe("wrong"));
    for (const [made, text] of faults) {
      const build = await waiting("wrong");
      await owner.claim(build);
      expect((await owner.pass(build, made)).status).toBe(400);
      expect((await server.api(`/builds/${build.id}`)).reason).toContain(text);
    }
    expect(await server.buildWhere("wrong", Boolean)).toMatchObject({ state: "error", attempt: 3 });

    const build = await pushed("right");
    await owner.claim(build);
    await owner.pass(build, await packageOf("right"));
    await eventually(async () =>
      expect(await server.text("/repo/main/deb/Packages")).toContain("Package: right"),
    );
    expect((await server.files()).join()).not.toContain("wrong");
  });
});

describe("a worker of another release", () => {
  test("gets the jobs that it can do, and the others wait for a newer one", async () => {
    const [older, newer] = [worker("older", { isFirstRelease: true }), worker("newer")];
    const middling = worker("middling", {
      release: "0.0.9",
      features: FEATURES.filter((name) => name !== "key:users"),
    });
    const build = await pushed("modern", { keys: { users: "db" }, blocks: { test: "true" } });
    expect(await statusesOf([older.claim(build)])).toEqual([409]);
    expect(await statusesOf([middling.claim(build)])).toEqual([409]);
    expect(await server.api(`/builds/${build.id}`)).toMatchObject({
      state: "waiting",
      attempt: 0,
      reason: expect.stringContaining("worker older does not know the key users and @test: upgrade it."),
    });
    const offers = await Promise.all(
      [older, middling, newer].map(async (each) => (await each.beat()).body.offers),
    );
    expect(offers).toEqual([[], [], [{ build: build.id, attempt: 1 }]]);
    await eventually(async () =>
      expect(await problems()).toEqual([
        expect.stringContaining(`The server is webhooksd ${VERSION}, but 0.0.9 runs on the worker middling.`),
        expect.stringContaining("The first release of webhooksd runs on the worker older."),
      ]),
    );
    expect((await newer.claim(build)).status).toBe(200);
    expect((await newer.beat()).body.offers).toEqual([]);
    await server.admin(`/builds/${build.id}/cancel`);

    const plain = await pushed("plain");
    expect(await statusesOf([older.claim(plain)])).toEqual([200]);
    expect(
      await statusesOf([older.claim(plain), older.send("GET", treeOf("plain")), newer.log(plain, "x")]),
    ).toEqual([409, 200, 403]);
    expect((await older.pass(plain, await packageOf("plain"))).status).toBe(204);
    for (const each of [older, middling, newer]) await each.beat({ state: "gone" });
    await eventually(async () => expect(await problems()).toEqual([]));
  });
});

describe("a worker's own token", () => {
  test("is made by the admin, under a name that is free, for known architectures", async () => {
    await addToken("taken");
    const paths = [
      "taken",
      "local",
      "worker-token",
      "a%20b",
      "a?architectures=vax",
      "a?arch=x86_64",
      "absent/revoke",
    ];
    expect(await statusesOf(paths.map((path) => server.admin(`/worker-tokens/${path}`)))).toEqual([
      409, 400, 400, 400, 400, 400, 404,
    ]);
    expect((await server.admin("/worker-tokens/a", WORKER_TOKEN)).status).toBe(401);
    expect((await server.fetch("/api/v1/worker-tokens")).status).toBe(401);
  });

  test("claims nothing for another architecture", async () => {
    const token = await addToken("arm", "?architectures=aarch64");
    const architectures = ["x86_64", "aarch64"];
    const arm = worker("arm", { token, architectures });
    const build = await pushed("intel");
    expect((await arm.beat()).body.architectures).toEqual(["aarch64"]);
    expect((await arm.claim(build)).status).toBe(403);
    expect(await worker("older", { token, architectures, isFirstRelease: true }).beat()).toMatchObject({
      status: 403,
      body: { message: expect.stringContaining("--arch aarch64") },
    });
    await arm.beat({ state: "gone" });
    await server.admin(`/builds/${build.id}/cancel`);
  });

  test("is named in the list and the provenance, and revoking it ends the worker and its attempt", async () => {
    const command = (...args) =>
      webhooksd([...args, "--server", server.url], { env: { WEBHOOKSD_ADMIN_TOKEN: ADMIN_TOKEN } });
    const { stdout: token } = await command("worker-token", "add", "rack-1", "--arch", "x86_64");
    expect((await command("worker-token", "list")).stdout).toMatch(/^rack-1 +x86_64 /m);
    const proxy = Object.assign(await reverseProxy(""), { target: server.url, loses: "/claim" });
    onTestFinished(proxy.close);
    const real = server.startWorker("real", { token, url: proxy.url });
    // A folder with a large file is streamed as an archive.
    await server.push(recipe("bulky", { files: { NOTE: randomBytes(MIB / 2) } }));
    const text = await server.until("the provenance", async () => {
      const response = await server.fetch("/repo/main/x86_64/bulky-1.0-r0.pkg.intoto.jsonl");
      return response.ok && response.json();
    });
    const { internalParameters } = JSON.parse(Buffer.from(text.payload, "base64").toString()).predicate
      .buildDefinition;
    expect([proxy.loses, (await server.buildWhere("bulky", Boolean)).attempt]).toEqual([undefined, 1]);
    const identity = { name: "real", token: "rack-1", release: VERSION };
    expect(internalParameters.worker).toEqual(identity);
    const tools = internalParameters.toolchain.versions;
    await eventually(async () =>
      expect(await server.items("/workers")).toMatchObject([{ ...identity, toolchains: { x86_64: tools } }]),
    );

    await worker("odd", { toolchains: { x86_64: { ...tools, cc: "gcc (Other) 99.0.0" } } }).beat();
    await server.until("the problem", async () => (await problems()).length > 0);
    const { stdout } = await command("status");
    expect(stdout).toContain("different toolchains: cc is (Other) 99.0.0 on the worker odd and ");
    expect(stdout).toMatch(new RegExp(`real .* webhooksd ${VERSION} +token rack-1`));
    expect(stdout).toContain(tools.cc);

    const site = await gate();
    await server.push(recipe("slow", { keys: { sources: `${site.url}/slow.txt` } }));
    await server.until("the download", () => site.requests.length > 0);
    expect((await command("worker-token", "revoke", "rack-1")).exitCode).toBe(0);
    expect(await server.buildWhere("slow", Boolean)).toMatchObject({ state: "waiting", attempt: 1 });
    expect(await real).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("revoked") });
    expect(await server.items("/workers")).toMatchObject([{ name: "odd" }]);
    expect(server.log).not.toContain(token);
  });
});
