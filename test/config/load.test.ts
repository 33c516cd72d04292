import { join, resolve } from "node:path";
import { inspect } from "node:util";
import { describe, expect, test } from "vitest";
import { buildSettingsFor, recipeContextFor } from "../../src/config/build-settings.ts";
import { loadConfig } from "../../src/config/load.ts";
import { UserError } from "../../src/lib/system/errors.ts";
import { settingsKey } from "../../src/plan/wanted.ts";
import { DEFAULT_LIMITS } from "../../src/sandbox/settings.ts";
import { scratch } from "../support/scratch.ts";

const REPOSITORY = "%repository main\n\turl: https://h.test/r.git\n\tsecret: hunter2\n";

async function load(text, env = {}, files = {}) {
  const folder = scratch({ "w.conf": text, ...files });
  return { folder, ...(await loadConfig(join(folder, "w.conf"), { HOME: "/home/u", ...env })) };
}

async function refusal(...args) {
  const error = await load(...args).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  expect(inspect(error)).not.toContain("hunter2");
  return error.message;
}

test("defaults need no file", async () => {
  expect(await loadConfig(undefined, { XDG_DATA_HOME: "/data" })).toMatchObject({
    listen: { host: "127.0.0.1", port: 8080 },
    dataDirectory: "/data/webhooksd",
    architectures: ["x86_64", "aarch64", "armv7"],
    watchSchedule: { everyMs: 21_600_000 },
    watchTimeoutMs: 120_000,
    workerTimeoutMs: 30_000,
    retryDelayMs: 10_000,
    sandbox: "bubblewrap",
    readAccess: "public",
    packageManagers: ["package"],
    slot: "/usr/baguette",
    limits: DEFAULT_LIMITS,
    adminToken: undefined,
    repositories: [],
  });
  expect((await load("")).dataDirectory).toBe("/home/u/.local/share/webhooksd");
});

test.each([
  ["listen: [::1]:0", { listen: { host: "::1", port: 0 } }],
  ["Listen: 9000", { listen: { host: "127.0.0.1", port: 9000 } }],
  ["public-url: https://h.test/ci/", { publicUrl: "https://h.test/ci" }],
  ["local-workers: 0 # none", { localWorkers: 0 }],
  ["watch-schedule: Off", { watchSchedule: "off" }],
  ["watch-schedule: 1.5 hours", { watchSchedule: { everyMs: 5_400_000 } }],
  ["watch-schedule: 0 4,16 * * *", { watchSchedule: { cron: "0 4,16 * * *" } }],
  ["retry-delay: 250ms\nsandbox: none", { retryDelayMs: 250, sandbox: "none" }],
  ["package-manager: package, DEB", { packageManagers: ["package", "deb"] }],
  ["max-memory: 1.5G\nmax-log-size: 2 MB", { limits: { memoryBytes: 1.5 * 2 ** 30, logBytes: 2e6 } }],
  ["max-tree-size: 3KiB\nmax-download-size: 70", { limits: { treeBytes: 3072, downloadBytes: 70 } }],
  ["data-directory: ~/w\nsources-directory: %{data-directory}/s/", { sourcesDirectory: "/home/u/w/s" }],
])("reads %j", async (text, expected) => {
  expect(await load(text)).toMatchObject(expected);
});

test("a repository has defaults, some from the top level", async () => {
  const { repositories, folder } = await load(
    `slotting: /usr\narchitectures: armv7\n${REPOSITORY}
%repository extra\n\turl: ./git\n\tsecret: s\n\tslotting: /opt\n\tarchitectures: x86_64\n\tpoll-interval: off`,
  );
  expect(repositories).toMatchObject([
    { name: "main", branch: "main", pollIntervalMs: 300_000, slot: "/usr", architectures: ["armv7"] },
    { displayUrl: join(folder, "git"), pollIntervalMs: undefined, slot: "/opt", architectures: ["x86_64"] },
  ]);
  expect(repositories[0]).toMatchObject({ rebuildDependents: "soname", onNewVersion: "build" });
});

test.each([
  ["https://u:hunter2@h.test/r.git", "https://h.test/r.git"],
  ["https://hunter2@h.test/r.git", "https://h.test/r.git"],
  ["https://u:a/b@hunter2@h.test/r", "https://h.test/r"],
  ["https://h.test/r?token=hunter2", "https://h.test/r?..."],
  ["ssh://git@h.test/r", "ssh://git@h.test/r"],
  ["git@h.test:r.git", "git@h.test:r.git"],
])("%s is shown as %s", async (url, displayUrl) => {
  const config = await load(`%repository r\n\turl: ${url}\n\tsecret: hunter2`);
  expect([config.repositories[0].url.reveal(), config.repositories[0].displayUrl]).toEqual([url, displayUrl]);
  expect(JSON.stringify(config) + inspect(config, { depth: 9 })).not.toContain("hunter2");
});

test("build settings combine the top level, the architecture and the repository", async () => {
  const config = await load(`os: alpine\nbuild-timeout: 1m\nprefixes:\n- /opt/x/\n- /
environment:\n- CC: clang\n- CFLAGS: -O2\n- make install:
%architecture riscv64\n\ttriplet: riscv64-linux-musl\n\troot: roots/rv\n\tenvironment:\n\t\t- CFLAGS: -Os
%architecture armv7\n\troot: /srv/arm`);
  const settings = buildSettingsFor(config, "riscv64", { slot: "/usr" });
  expect(JSON.parse(JSON.stringify(settings))).toEqual({
    architecture: { name: "riscv64", triplet: "riscv64-linux-musl", root: join(config.folder, "roots/rv") },
    slot: "/usr",
    prefixes: ["/opt/x", "/"],
    environment: { CC: "clang", CFLAGS: "-Os", "make install": "" },
    os: "alpine",
    addedArchitectures: ["riscv64"],
    compilerCacheBytes: 5 * 2 ** 30,
    limits: { ...DEFAULT_LIMITS, timeoutMs: 60_000 },
  });
  expect(recipeContextFor(settings)).toEqual({ slot: "/usr", arch: "riscv64", jobs: 1, os: "alpine" });
  expect(buildSettingsFor(config, "armv7").architecture).toMatchObject({
    triplet: "arm-linux-gnueabihf",
    root: "/srv/arm",
  });
  expect(() => buildSettingsFor(config, "constructor")).toThrow(UserError);
});

describe("the environment", () => {
  test("overrides the file, unless a variable is empty or unknown", async () => {
    const config = await load(
      "local-workers: 1\nos: a\nadmin-token-file: absent\npackages-directory: /p/%{local-workers}",
      {
        WEBHOOKSD_LOCAL_WORKERS: "7",
        WEBHOOKSD_OS: "",
        WEBHOOKSD_PORT: "tcp://x",
        WEBHOOKSD_ARCHITECTURES: "armv7,aarch64",
        WEBHOOKSD_DATA_DIRECTORY: "here",
        WEBHOOKSD_ADMIN_TOKEN: ' "%{os}" #%%{\nx',
      },
    );
    expect(config).toMatchObject({ localWorkers: 7, os: "a", architectures: ["armv7", "aarch64"] });
    expect(config).toMatchObject({ dataDirectory: resolve("here"), packagesDirectory: "/p/7" });
    expect(config.adminToken.reveal()).toBe(' "%{os}" #%%{\nx');
  });

  test.each([
    ["WEBHOOKSD_LISTEN", "nowhere"],
    ["WEBHOOKSD_ARCHITECTURES", "vax"],
    ["WEBHOOKSD_REDIS_URL", "hunter2"],
    ["WEBHOOKSD_WORKER_TOKEN_FILE", "hunter2"],
  ])("is named in an error: %s", async (variable, value) => {
    expect(await refusal("", { [variable]: value })).toMatch(new RegExp(`^${variable}: `));
  });
});

describe("a secret", () => {
  test.each([
    ["a#b%{c}d,%{ # a comment", "a#b%{c}d,%{"],
    ['"#a #b" #comment', "#a #b"],
  ])("typed as %s is %s", async (typed, text) => {
    expect((await load(`admin-token: ${typed}`)).adminToken.reveal()).toBe(text);
  });

  test("in a file loses only its line end", async () => {
    const config = await load("worker-token-file: keys/w", {}, { "keys/w": "\ufeff a #%%{ \r\n" });
    expect(config.workerToken.reveal()).toBe(" a #%%{ ");
  });

  test("in an empty file is refused", async () => {
    expect(await refusal("worker-token-file: w", {}, { w: "\n" })).toMatch(/worker-token is empty/);
  });
});

test.each([
  ["admin-tokn: hunter2", /w.conf:1:1: unknown key admin-tokn: the nearest is admin-token$/],
  ["__proto__: a", /unknown key __proto__/],
  ["secret: hunter2", /belongs in a %repository section/],
  [`${REPOSITORY}\tlisten: 80`, /4:2: unknown key listen: it belongs above the sections/],
  ["%repositry a", /did you mean repository\?/],
  ["@build", /no @blocks/],
  ["admin-token hunter2", /1:1: expected "key: value"/],
  ["admin-token: #hunter2", /put the value in quotes/],
  ["admin-token: a #hunter2", /put the value in quotes/],
  ["admin-token:", /admin-token is empty/],
  ["admin-token: hunter2%%{", /not expanded/],
  ["admin-token: %{worker-token}\nworker-token: hunter2", /not expanded/],
  ["admin-token: hunter2\nos: %{admin-token}", /unknown variable/],
  ["admin-token: hunter2\nadmin-token-file: a", /not both/],
  ["admin-token: hunter2\nworker-token: hunter2", /are the same/],
  ["admin-token-file: hunter2", /cannot read the file that admin-token-file names \(ENOENT\)/],
  ["redis-url: http://:hunter2@h.test", /redis-url must be a redis:/],
  ["public-url: https://u:hunter2@h.test", /with no password/],
  ["listen: h:70000", /1:9: listen must be HOST:PORT/],
  ["local-workers: -1", /whole number/],
  ["max-memory: lots", /a size such as/],
  ["watch-schedule: 30", /a cron pattern/],
  ["watch-schedule: 61 * * * *", /a cron pattern/],
  ["build-timeout: 1h junk", /a duration/],
  ["sandbox: off", /one of bubblewrap, none/],
  ["architectures: arm64", /1:1: unknown architecture arm64: use one of x86_64/],
  ["%architecture vax", /needs a triplet/],
  ["%repository ../a", /the name after %repository must be/],
  ["%repository a\n\turl: /a", /1:1: this section needs secret or secret-file/],
  ["%repository a\n\turl: --hunter2", /url must be a git URL/],
  [REPOSITORY + REPOSITORY, /4:1: %repository main is given twice/],
  [`${REPOSITORY}\tbranch: --force`, /a git branch/],
  [`${REPOSITORY}\tarchitectures: vax`, /4:2: unknown architecture vax/],
  [`${REPOSITORY}\ton-new-version: pull-request`, /forge and token/],
])("refuses %j", async (text, message) => {
  expect(await refusal(text)).toMatch(message);
});

test("a missing or endless file is refused", async () => {
  await expect(loadConfig(join(scratch(), "absent"), {})).rejects.toThrow(/Cannot read .*absent/);
  await expect(loadConfig("/dev/zero", {})).rejects.toThrow(/limit of 4 MiB/);
});

describe("a base and a root", () => {
  const HASH = "ab".repeat(32);
  const rooted = (...lines) => `%architecture x86_64\n${lines.map((line) => `\t${line}\n`).join("")}`;

  test("a repository's base replaces the top level's", async () => {
    const config = await load(`base: a, b\n${REPOSITORY}\tbase: c\n${REPOSITORY.replace("main", "other")}`);
    const bases = config.repositories.map((each) => buildSettingsFor(config, "x86_64", each).base);
    expect(bases).toEqual([["c"], ["a", "b"]]);
    expect(buildSettingsFor(await load(""), "x86_64")).not.toHaveProperty("base");
  });

  test("a tarball's checksum names it in the settings' key", async () => {
    const keyOf = async (file, hash) => {
      const config = await load(rooted(`root: https://h.test/${file}`, `sha256: ${hash}`));
      return settingsKey(buildSettingsFor(config, "x86_64"));
    };
    expect(await keyOf("a.tar", HASH)).toBe(await keyOf("b.tar", HASH));
    expect(await keyOf("a.tar", HASH)).not.toBe(await keyOf("a.tar", "cd".repeat(32)));
  });

  test.each([
    ["sandbox: none\nbase: a\n", "remove either base or sandbox: none"],
    [`sandbox: none\n${REPOSITORY}\tbase: a\n`, "remove either base or sandbox: none"],
    [rooted("root: https://h.test/a.tar"), "add sha256"],
    [rooted("root: /srv/root", `sha256: ${HASH}`), "sha256 is for a root that is a tarball's URL"],
    [rooted("root: https://me:hunter2@h.test/a.tar", `sha256: ${HASH}`), "no password"],
  ])("refuses %j", async (text, mend) => {
    expect(await refusal(text)).toContain(mend);
  });
});
