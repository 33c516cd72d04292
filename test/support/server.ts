import { createHmac, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { projectRoot, webhooksd } from "./commands.ts";
import { recipeRepository } from "./git.ts";
import { sharedScratch } from "./scratch.ts";
import { until } from "./wait.ts";

export const HOOK_SECRET = "hook-secret-for-tests";
export const ADMIN_TOKEN = "admin-token-for-tests";
export const WORKER_TOKEN = "worker-token-for-tests";

export const hmac = (body, secret = HOOK_SECRET) => createHmac("sha256", secret).update(body).digest("hex");

const keyLines = (keys, indent = "") =>
  Object.entries(keys).map(([key, value]) => `${indent}${key}: ${value}`);

/** The real `webhooksd serve`, with a git repository for each of `repositories`. */
export class TestServer {
  log = "";
  /** Lines for the end of the configuration, such as more sections. */
  moreLines = [];
  #workers = [];

  constructor({ settings = {}, repositories = { main: {} }, files = {}, command = webhooksd } = {}) {
    this.command = command;
    this.scratch = sharedScratch();
    this.folder = this.scratch.folder;
    this.settings = {
      listen: "127.0.0.1:0",
      "data-directory": join(this.folder, "data"),
      architectures: "x86_64",
      "local-workers": 2,
      "admin-token": ADMIN_TOKEN,
      "worker-token": WORKER_TOKEN,
      ...settings,
    };
    this.repositorySettings = repositories;
    this.repositories = Object.fromEntries(
      Object.keys(repositories).map((name) => [name, recipeRepository(join(this.folder, `recipes-${name}`))]),
    );
    this.recipes = Object.values(this.repositories)[0];
    for (const repository of Object.values(this.repositories))
      repository.commit({ README: "Recipes.\n", ...files });
    this.configFile = join(this.folder, "webhooksd.conf");
  }

  get data() {
    return this.settings["data-directory"];
  }

  /** Starts it, or starts it again on the same port with today's settings. */
  async start() {
    const sections = Object.entries(this.repositorySettings).flatMap(([name, keys]) => [
      `\n%repository ${name}`,
      ...keyLines(
        {
          url: this.repositories[name].folder,
          secret: HOOK_SECRET,
          "poll-interval": "off",
          "on-new-version": "report",
          ...keys,
        },
        "\t",
      ),
    ]);
    writeFileSync(
      this.configFile,
      [...keyLines(this.settings), ...sections, ...this.moreLines, ""].join("\n"),
    );
    const line = await this.until("its port to be free", () => this.#serve());
    this.url = String(line).match(/http\S+/)[0];
    this.settings.listen = this.settings.listen.replace(/\d+$/, new URL(this.url).port);
    return this;
  }

  /** Returns the server's first line, or nothing if another test was given its port while it was stopped. */
  async #serve() {
    const logged = this.log.length;
    const child = this.command(["serve", "--config", this.configFile], { buffer: false });
    this.process = child;
    child.stderr.on("data", (chunk) => {
      this.log += chunk;
    });
    const announced = new Promise((resolve) => child.stdout.once("data", resolve));
    const line = await Promise.race([announced, child.then(() => undefined)]);
    if (line || (this.url && this.log.includes("EADDRINUSE", logged))) return line;
    throw new Error(`The server did not start: ${this.log.slice(-2000)}`);
  }

  async stop(signal = "SIGTERM") {
    this.process?.kill(signal);
    return await this.process;
  }

  async remove() {
    for (const worker of this.#workers) worker.kill("SIGKILL");
    await Promise.all([this.stop(), ...this.#workers]);
    this.scratch.remove();
  }

  /** A `webhooksd worker` on this server's Redis. `wrapper` is a command to start it through. */
  startWorker(name, { url = this.url, wrapper = [], flags = [], token = WORKER_TOKEN } = {}) {
    const redis = this.settings["redis-url"] ?? join(this.data, "redis", "redis.sock");
    const own = ["--name", name, "--directory", join(this.folder, `worker-${name}`)];
    const args = ["worker", "--server", url, "--redis", redis, "--arch", "x86_64", ...own, ...flags];
    const [program, ...rest] = [
      ...wrapper,
      process.execPath,
      `${projectRoot}dist/src/cli/webhooksd.js`,
      ...args,
    ];
    const worker = execa(program, rest, { reject: false, env: { WEBHOOKSD_WORKER_TOKEN: token } });
    this.#workers.push(worker);
    return worker;
  }

  fetch(path, options) {
    return fetch(this.url + path, options);
  }

  async text(path) {
    const response = await this.fetch(path);
    const text = await response.text();
    if (!response.ok) throw new Error(`${path} gave ${response.status}: ${text}`);
    return text;
  }

  async api(path) {
    return JSON.parse(await this.text(`/api/v1${path}`));
  }

  async items(path) {
    return (await this.api(path)).items;
  }

  admin(path, token = ADMIN_TOKEN) {
    return this.fetch(`/api/v1${path}`, { method: "POST", headers: { authorization: `Bearer ${token}` } });
  }

  /** Announces a push as Gitea does. */
  announce(commit, { repository = "main", secret = HOOK_SECRET } = {}) {
    const body = JSON.stringify({ ref: "refs/heads/main", after: commit });
    const headers = {
      "content-type": "application/json",
      "x-gitea-event": "push",
      "x-gitea-delivery": randomUUID(),
    };
    return this.fetch(`/hooks/${repository}`, {
      method: "POST",
      body,
      headers: { ...headers, "x-gitea-signature": hmac(body, secret) },
    });
  }

  /** Commits, announces it, and returns its run as soon as there is one. */
  async push(files, { repository = "main", message } = {}) {
    const commit = this.repositories[repository].commit(files, message);
    const response = await this.announce(commit, { repository });
    if (response.status !== 202) throw new Error(`The push got ${response.status}: ${await response.text()}`);
    return this.runOf(commit, repository);
  }

  runOf(commit, repository = "main") {
    return this.until(
      `a run of ${commit}`,
      async () => (await this.items(`/runs?commit=${commit}&repository=${repository}`))[0],
    );
  }

  /** The run once it has ended, with its `builds` and `retests`, oldest first, and the builds' `outcomes` by recipe. */
  async ended({ id }) {
    const run = await this.until(`the end of run ${id}`, async () => {
      const now = await this.api(`/runs/${id}`);
      return now.state !== "running" && now;
    });
    const builds = (await this.items(`/builds?run=${id}&limit=500`)).reverse();
    return {
      ...run,
      builds,
      retests: (await this.items(`/builds?run=${id}&kind=retest&limit=500`)).reverse(),
      outcomes: Object.fromEntries(builds.map((build) => [build.recipe, build.state])),
    };
  }

  async pushAndWait(files, options) {
    return this.ended(await this.push(files, options));
  }

  /** The recipe's newest build, once `holds` is true of it. */
  buildWhere(recipe, holds) {
    return this.until(`${recipe} to meet ${holds}`, async () => {
      const [build] = await this.items(`/builds?recipe=${recipe}`);
      return build && (await holds(build)) && build;
    });
  }

  async index(arch = "x86_64", repository = "main") {
    return JSON.parse(await this.text(`/repo/${repository}/${arch}/index.json`));
  }

  /** The index's file names, sorted. */
  async files(arch, repository) {
    return (await this.index(arch, repository)).packages.map(({ file }) => file).sort();
  }

  /** The same for one of several repositories, so that tests can share a server and not meet. */
  of(repository) {
    return {
      recipes: this.repositories[repository],
      push: (files) => this.push(files, { repository }),
      pushAndWait: (files) => this.pushAndWait(files, { repository }),
      index: () => this.index("x86_64", repository),
      files: () => this.files("x86_64", repository),
    };
  }

  async firstRunsEnded() {
    for (const [name, { git }] of Object.entries(this.repositories))
      await this.ended(await this.runOf(git("rev-parse", "HEAD"), name));
  }

  until(what, look) {
    return until(what, look, { describe: () => this.log.slice(-4000) });
  }
}

/** A running server that is removed when the current test ends. Its first run has ended, unless it has `files`. */
export async function serverForTest(options = {}) {
  const server = new TestServer(options);
  onTestFinished(() => server.remove());
  await server.start();
  if (!options.files) await server.firstRunsEnded();
  return server;
}

/** The same for all the tests of a file or of a `describe`. It runs by the time that they do. */
export function sharedServer(options = {}) {
  const server = new TestServer(options);
  beforeAll(async () => {
    await server.start();
    if (!options.files) await server.firstRunsEnded();
  });
  afterAll(() => server.remove());
  return server;
}
