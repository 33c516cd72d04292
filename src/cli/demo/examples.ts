import { once } from "node:events";
import { cp, readdir, writeFile } from "node:fs/promises";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { exists, readFileIfPresent } from "../../lib/system/files.ts";
import { RECIPE_FILE } from "../../recipe/locate.ts";

const EXAMPLES = fileURLToPath(new URL("../../../../examples", import.meta.url));
const UPSTREAM_LINE = /^upstream: http:\/\/127\.0\.0\.1:\d+$/m;
/** The git setting that lists the addresses which the examples' upstream has had. */
const EARLIER_UPSTREAMS = "webhooksd.upstream";
const REPEATABLE_TAR = [
  "--sort=name",
  "--mtime=@1700000000",
  "--owner=0",
  "--group=0",
  "--mode=go=rX",
  "--use-compress-program=gzip -n",
];

/** Listens on loopback: on `port` if it is free, else on any. Returns the port. */
export async function listenPreferring(server: Server, port: number): Promise<number> {
  await once(server.listen(port, "127.0.0.1"), "listening").catch(() =>
    once(server.listen(0, "127.0.0.1"), "listening"),
  );
  return (server.address() as AddressInfo).port;
}

/** Serves the examples' upstream site: each folder of `examples/upstream` as a tarball, and a list of them at `/`. */
export async function serveUpstream(): Promise<string> {
  const folder = join(EXAMPLES, "upstream");
  const files = new Map<string, Uint8Array | string>();
  for (const name of await readdir(folder)) {
    const { stdout } = await execa("tar", ["-c", ...REPEATABLE_TAR, name], {
      cwd: folder,
      encoding: "buffer",
      stripFinalNewline: false,
    });
    files.set(`${name}.tar.gz`, stdout);
  }
  files.set("", `${[...files.keys()].join("\n")}\n`);
  const server = createServer((request, response) => {
    const content = files.get(request.url?.slice(1) ?? "");
    response.writeHead(content ? 200 : 404).end(content);
  });
  return `http://127.0.0.1:${await listenPreferring(server.unref(), 8081)}`;
}

async function git(folder: string, ...args: string[]): Promise<string> {
  const identity = [
    "-c",
    "user.name=webhooksd",
    "-c",
    "user.email=webhooksd@localhost",
    "-c",
    "commit.gpgsign=false",
  ];
  return (await execa("git", ["-C", folder, ...identity, ...args])).stdout;
}

export async function createRepository(folder: string): Promise<void> {
  if (await exists(join(folder, ".git"))) return;
  await git(".", "init", "--quiet", "--initial-branch=main", folder);
  await git(folder, "commit", "--quiet", "--allow-empty", "--message", "Start a recipe repository");
}

/**
 * Commits the example recipes at the first start. At later starts it only updates their `upstream` URL, whose port
 * may change. Returns the newest commit, and the recipes that were not updated because they have uncommitted edits.
 */
export async function commitExamples(
  folder: string,
  upstream: string,
): Promise<{ commit: string; skipped: string[] }> {
  const recipes = join(EXAMPLES, "recipes");
  const names = await readdir(recipes);
  const isFirst = (await git(folder, "log", "--format=", "--name-only")) === "";
  // A line that names another address than these is the user's own. The first release kept no list.
  const earlier = await git(folder, "config", "--get-all", EARLIER_UPSTREAMS).catch(() => undefined);
  const isOurs = (line: string) => earlier?.split("\n").includes(line.slice("upstream: ".length)) ?? true;
  if (!earlier?.split("\n").includes(upstream))
    await git(folder, "config", "--add", EARLIER_UPSTREAMS, upstream);
  if (isFirst) await cp(recipes, folder, { recursive: true, force: false });
  const [moved, skipped]: [string[], string[]] = [[], []];
  for (const path of names.map((name) => join(name, RECIPE_FILE))) {
    const text = (await readFileIfPresent(join(folder, path)))?.toString() ?? "";
    const pointed = text.replace(UPSTREAM_LINE, (line) => (isOurs(line) ? `upstream: ${upstream}` : line));
    if (pointed === text) continue;
    const isEdited = !isFirst && (await git(folder, "status", "--porcelain", "--", path)) !== "";
    (isEdited ? skipped : moved).push(path);
    if (!isEdited) await writeFile(join(folder, path), pointed);
  }
  if (isFirst) await commitOnly(folder, names, "Add the examples");
  else if (moved.length > 0) await commitOnly(folder, moved, "Follow the examples' upstream to another port");
  return { commit: await git(folder, "rev-parse", "HEAD"), skipped };
}

async function commitOnly(folder: string, paths: string[], message: string): Promise<void> {
  await git(folder, "add", "--", ...paths);
  await git(folder, "commit", "--quiet", "--message", message, "--only", "--", ...paths);
}
