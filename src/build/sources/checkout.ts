import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { remoteFor } from "../../lib/git/remote.ts";
import { withoutCredentials } from "../../lib/spec/urls.ts";
import { Secret } from "../../lib/system/secret.ts";
import type { Source } from "../../recipe/model.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import { prepareSandbox } from "../../sandbox/open.ts";
import { proxyEnvironment } from "../../sandbox/proxy.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import type { SourceJob } from "./job.ts";

export const CHECKOUT_ARCHIVE = "source.tar";

// The tar depends only on the commit: it has no top folder, and export-ignore and export-subst are turned off.
// A shallow fetch fails on dumb HTTP servers and on those that refuse a commit id, so a full fetch is the fallback.
const SCRIPT = `git init --quiet --bare --template= repository
cd repository
mkdir info
echo '* -export-ignore -export-subst' >info/attributes
commit=FETCH_HEAD
if ! git fetch --quiet --depth 1 -- "$1" "$2"; then
  case $2 in
    *[!0-9a-fA-F]*) git fetch --quiet -- "$1" "$2" ;;
    *) git fetch --quiet -- "$1" 'refs/heads/*:refs/heads/*' 'refs/tags/*:refs/tags/*'; commit=$2 ;;
  esac
fi
git archive --format=tar "$commit^{commit}" >../${CHECKOUT_ARCHIVE}`;

const NOT_INSTALLED = 127;
const PERMANENT_FAULT =
  /couldn't find remote ref|not (found|exported|our ref|a valid object name)|could not read (Username|Password)|Authentication failed|returned error: (30\d|403)/i;

/** Fetches `git+URL#tag` in a sandbox. Returns the untrusted folder that holds it as CHECKOUT_ARCHIVE. */
export async function checkOut(
  source: Source,
  { fetchFolder, sandbox: kind, limits, signal }: SourceJob,
): Promise<string> {
  const [, address = "", ref = "HEAD"] = /^git\+([^#]*)(?:#(.+))?/.exec(source.url) ?? [];
  const { url, settings } = remoteFor(new Secret(address));
  const folder = await mkdtemp(join(fetchFolder, ".git-"));
  const sandbox = await prepareSandbox({
    kind,
    mounts: [{ source: folder, target: "/checkout", writable: true }],
    network: true,
    environment: gitEnvironment(settings),
    limits: { ...limits, treeBytes: limits.downloadBytes },
  });
  const argv = ["sh", "-ec", SCRIPT, "sh", url, ref];
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv,
    cwd: sandbox.pathOf("/checkout"),
    signal,
  });
  if (exitCode === 0) return folder;
  const complaint = exceededLimit ?? lastLines(said, 1);
  const message = `${withoutCredentials(source.url)} could not be fetched (${complaint})`;
  const isPermanent = exceededLimit || (exitCode !== NOT_INSTALLED && PERMANENT_FAULT.test(complaint));
  throw isPermanent
    ? new RecipeFault(`${message}: check the URL and the tag.`)
    : new HostFault(`${message}.`);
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
    GIT_HTTP_LOW_SPEED_LIMIT: "1",
    GIT_HTTP_LOW_SPEED_TIME: "60",
    GIT_TERMINAL_PROMPT: "0",
    LC_ALL: "C",
  };
}
