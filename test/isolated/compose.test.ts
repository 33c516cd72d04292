import { cpSync, mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { projectRoot } from "../support/commands.ts";
import { library, program } from "../support/recipes.ts";
import { writeFiles } from "../support/scratch.ts";
import { TestServer } from "../support/server.ts";

const compose = parse(readFileSync(join(projectRoot, "docker-compose.yml"), "utf8"), { merge: true });
const EVERYTHING_ELSE = ["/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc", dirname(process.execPath)];

/**
 * Stands in for a container of `service`: a user who is not root, no capabilities, and a read-only root with only the
 * service's own volumes and secrets. All share this test's network namespace, where each service's name is loopback.
 */
function container(folder, name, service, shared) {
  const place = (...path) => {
    mkdirSync(join(folder, ...path), { recursive: true });
    return join(folder, ...path);
  };
  const { volumes, secrets, tmpfs = [], environment = {} } = service;
  const options = [
    ...["--unshare-user", "--uid", "1000", "--gid", "1000", "--cap-drop", "ALL", "--die-with-parent"],
    ...["--dev", "/dev", "--bind", "/proc", "/proc", "--chdir", "/"],
    ...tmpfs.flatMap((mount) => ["--bind", place("tmpfs", name), mount.split(":")[0]]),
    ...[...EVERYTHING_ELSE, ...shared].flatMap((path) => ["--ro-bind-try", path, path]),
    ...["--ro-bind", join(folder, "hosts"), "/etc/hosts", "--ro-bind", join(folder, "bin"), "/run/bin"],
    ...volumes
      .map((mount) => mount.split(":"))
      .flatMap(([from, to]) => ["--bind", place("volumes", from), to]),
    ...secrets.flatMap((secret) => [
      "--ro-bind",
      join(folder, compose.secrets[secret].file),
      `/run/secrets/${secret}`,
    ]),
    ...["--remount-ro", "/"],
  ];
  const env = { PATH: `/run/bin:${dirname(process.execPath)}:/usr/bin:/bin`, HOME: "/", ...environment };
  return (command) => {
    const words = command.map((word) => word.replaceAll("$$", () => "$"));
    return execa("bwrap", [...options, "--", ...words], { env, extendEnv: false, reject: false, all: true });
  };
}

/** `docker compose up`. Each container starts once those before it are healthy. */
async function up(server) {
  const { folder } = server;
  writeFiles(folder, {
    hosts: `127.0.0.1 localhost ${Object.keys(compose.services).join(" ")}\n`,
    "bin/webhooksd": `#!/bin/sh\nexec node '${projectRoot}dist/src/cli/webhooksd.js' "$@"\n`,
  });
  const shared = [
    projectRoot,
    ...createRequire(import.meta.url).resolve.paths("execa"),
    server.recipes.folder,
  ];
  const checks = {};
  for (const [name, service] of Object.entries(compose.services)) {
    expect(Object.keys(checks)).toEqual(expect.arrayContaining(Object.keys(service.depends_on ?? {})));
    const [kind, ...check] = service.healthcheck.test;
    for (let replica = 0; replica < (service.deploy?.replicas ?? 1); replica++) {
      const label = replica === 0 ? name : `${name}-${replica}`;
      const run = container(folder, label, service, shared);
      checks[label] = async () => !(await run(kind === "CMD" ? check : ["sh", "-c", ...check])).failed;
      expect(await checks[label](), `${label} is healthy before it starts`).toBe(false);
      const child = run(service.command);
      child.all.on("data", (chunk) => {
        server.log += chunk;
      });
      onTestFinished(async () => {
        child.kill("SIGKILL");
        await child;
      });
      await server.until(`${label} to be healthy`, checks[label]);
    }
  }
}

test("the services of docker-compose.yml take a push to a published package", async () => {
  const server = new TestServer();
  onTestFinished(() => server.remove());
  const script = join(server.folder, "deploy/compose-secrets");
  cpSync(join(projectRoot, "deploy/compose-secrets"), script);
  await execa(script, [server.recipes.folder]);
  await expect(execa(script, ["other.git"])).rejects.toThrow("exists already");
  await up(server);

  server.url = `http://127.0.0.1:${compose.services.server.ports[0].split(":").at(-1)}`;
  const [, secret] = /\tsecret: (\w+)/.exec(
    readFileSync(join(server.folder, compose.secrets["webhooksd.conf"].file), "utf8"),
  );
  const commit = server.recipes.commit({
    ...library("answer", { architectures: "x86_64, aarch64" }),
    ...program("asker", { uses: ["answer"], architectures: "aarch64" }),
  });
  expect((await server.announce(commit, { secret })).status).toBe(202);
  const run = await server.ended(await server.runOf(commit));
  expect(run.state, JSON.stringify(run.builds)).toBe("passed");
  expect(await server.files("aarch64")).toContain("asker-1.0-r0.pkg");
  expect(await server.items("/workers")).toHaveLength(compose.services.worker.deploy.replicas);
});
