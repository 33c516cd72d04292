import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import type { Source } from "../../recipe/model.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import { openSandbox } from "../../sandbox/open.ts";
import { proxyEnvironment } from "../../sandbox/proxy.ts";
import { withoutCredentials } from "../../spec/urls.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import type { SourceJob } from "./job.ts";

export const CHECKOUT_ARCHIVE = "source.tar";

// The tar depends on the commit alone: it has no top folder, and no attribute drops a file or fills one in.
const SCRIPT = `git init --quiet --bare --template= repository
cd repository
mkdir info
echo '* -export-ignore -export-subst' >info/attributes
git config http.lowSpeedLimit 1
git config http.lowSpeedTime 60
git fetch --quiet --depth 1 -- "$1" "$2" || git fetch --quiet -- "$1" "$2"
git archive --format=tar 'FETCH_HEAD^{commit}' >../${CHECKOUT_ARCHIVE}`;

/** Fetches `git+URL#tag` in a sandbox. Returns the untrusted folder that holds it as CHECKOUT_ARCHIVE. */
export async function checkOut(
  source: Source,
  { fetchFolder, sandbox: kind, limits, signal }: SourceJob,
): Promise<string> {
  const [, url = "", ref = "HEAD"] = /^git\+([^#]*)(?:#(.+))?/.exec(source.url) ?? [];
  const folder = await mkdtemp(join(fetchFolder, ".git-"));
  const sandbox = await openSandbox({
    kind,
    mounts: [{ source: folder, target: "/checkout", writable: true }],
    network: true,
    environment: { ...proxyEnvironment(), GIT_TERMINAL_PROMPT: "0", LC_ALL: "C" },
    limits: { ...limits, treeBytes: limits.downloadBytes },
  });
  const argv = ["sh", "-ec", SCRIPT, "sh", url, ref];
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv,
    cwd: sandbox.pathOf("/checkout"),
    signal,
  });
  if (exitCode === 0) return folder;
  const message = `${withoutCredentials(source.url)} could not be fetched (${exceededLimit ?? lastLines(said, 1)})`;
  const isLasting = exceededLimit || /couldn't find remote ref|not found|not our ref/.test(said);
  throw isLasting ? new RecipeFault(`${message}: check the URL and the tag.`) : new HostFault(`${message}.`);
}
