import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { remoteFor } from "../../lib/git/remote.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import type { SourceUrl } from "../../recipe/source-url.ts";
import { gitPartsOf } from "../../recipe/sources.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import { prepareSandbox } from "../../sandbox/open.ts";
import { proxyEnvironment } from "../../sandbox/proxy.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { copyUntrusted } from "./content.ts";
import type { SourceJob } from "./job.ts";

/** A submodule as its superproject's commit records it. */
export interface Gitlink {
  path: string;
  commit: string;
  /** From `.gitmodules`, as written. */
  url: string | undefined;
  /** `update = none`, with which git leaves it out too. */
  isOptional: boolean;
}

// The tar depends only on the commit and the prefix: export-ignore and export-subst are turned off.
// A shallow fetch fails if the remote names its objects by SHA-256 and the new repository does not. It also fails on
// dumb HTTP servers and on those that refuse a commit id, where a full fetch is the fallback.
const SCRIPT = `url=$1 ref=$2 commit=FETCH_HEAD
export GIT_DIR="$PWD/repository"
create() {
  git init --quiet --bare --template= --object-format="$1"
  mkdir repository/info
  echo '* -export-ignore -export-subst' >repository/info/attributes
}
shallow() { git fetch --quiet --depth 1 -- "$url" "$ref"; }
full() {
  case $ref in
    *[!0-9a-fA-F]*) git fetch --quiet -- "$url" "$ref" ;;
    *) git fetch --quiet -- "$url" 'refs/heads/*:refs/heads/*' 'refs/tags/*:refs/tags/*'; commit=$ref ;;
  esac
}
create sha1
if ! shallow; then
  git ls-remote -- "$url" >refs
  if grep -Eq '^[0-9a-f]{64}' refs; then rm -r repository; create sha256; shallow || full; else full; fi
fi
git archive --format=tar --prefix="$3" "$commit^{commit}" >source.tar
git ls-tree -r -z "$commit" | sed -zn 's/^160000 commit //p' >gitlinks
[ ! -s gitlinks ] || git config -z --no-includes --blob "$commit:.gitmodules" --list >gitmodules || :`;

const NOT_INSTALLED = 127;
const PERMANENT_FAULT =
  /couldn't find remote ref|not (found|exported|our ref|a valid object name)|could not read (Username|Password)|Authentication failed|returned error: (30\d|403)/i;
const MOST_LISTING_BYTES = 2 ** 20;

/**
 * Fetches `git+URL#ref` in a sandbox, and saves its files as the tar `destination`, below the folder `prefix`.
 * Returns the commit's submodules.
 */
export async function checkOut(
  source: SourceUrl,
  destination: string,
  { fetchFolder, sandbox: kind, limits, signal }: SourceJob,
  prefix = "",
): Promise<Gitlink[]> {
  const { remote, ref } = gitPartsOf(source);
  const { url, settings } = remoteFor(remote);
  const folder = await mkdtemp(join(fetchFolder, ".git-"));
  const sandbox = await prepareSandbox({
    kind,
    mounts: [{ source: folder, target: "/checkout", writable: true }],
    network: true,
    environment: gitEnvironment(settings),
    limits: { ...limits, treeBytes: limits.downloadBytes },
  });
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv: ["sh", "-ec", SCRIPT, "sh", url, ref, prefix],
    cwd: sandbox.pathOf("/checkout"),
    signal,
  });
  if (exitCode === 0 && (await copyUntrusted(folder, "source.tar", destination))) return gitlinksIn(folder);
  const complaint = exceededLimit ?? lastLines(source.scrub(said), 1);
  const message = `${source} could not be fetched (${complaint})`;
  const isPermanent = exceededLimit || (exitCode !== NOT_INSTALLED && PERMANENT_FAULT.test(complaint));
  throw isPermanent
    ? new RecipeFault(`${message}: check the URL and the tag.`)
    : new HostFault(`${message}.`);
}

async function gitlinksIn(folder: string): Promise<Gitlink[]> {
  const settings = new Map<string, string>();
  const namesByPath = new Map<string, string>();
  for (const record of await recordsOf(folder, "gitmodules")) {
    const [key = "", value = ""] = record.split("\n");
    settings.set(key, value);
    if (/^submodule\..*\.path$/.test(key))
      namesByPath.set(value.replace(/\/$/, ""), key.replace(/\.path$/, ""));
  }
  return (await recordsOf(folder, "gitlinks")).map((record) => {
    const [, commit = "", path = ""] = /^(\w+)\t(.*)/s.exec(record) ?? [];
    const setting = (key: string) => settings.get(`${namesByPath.get(path)}.${key}`);
    return { path, commit, url: setting("url"), isOptional: setting("update") === "none" };
  });
}

async function recordsOf(folder: string, name: string): Promise<string[]> {
  const file = await openUntrusted(folder, name);
  if (!file) return [];
  try {
    if ((await file.stat()).size > MOST_LISTING_BYTES)
      throw new RecipeFault("A git source's list of submodules is larger than 1 MiB: use an archive of it.");
    return (await file.readFile("utf8")).split("\0").filter(Boolean);
  } finally {
    await file.close();
  }
}

/**
 * Passes git's settings in the environment: they may hold a password, which arguments would show in the process
 * list.
 */
function gitEnvironment(settings: Record<string, string>): Record<string, string> {
  return {
    ...proxyEnvironment(),
    GIT_CONFIG_PARAMETERS: Object.entries(settings)
      .map(([key, value]) => `'${key}=${value}'`)
      .join(" "),
    // Without a sandbox, the host's settings could change the archive's bytes.
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_CONFIG_GLOBAL: "/dev/null",
    GIT_ALLOW_PROTOCOL: "http:https:git",
    GIT_HTTP_LOW_SPEED_LIMIT: "1",
    GIT_HTTP_LOW_SPEED_TIME: "60",
    GIT_TERMINAL_PROMPT: "0",
    LC_ALL: "C",
  };
}
