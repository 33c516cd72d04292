import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { describeBytes } from "../../sandbox/limits.ts";
import { withoutCredentials } from "../../spec/urls.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import type { SourceJob } from "./job.ts";

const BACK_OFF_MS = [250, 1000];
const PROTOCOLS = "=http,https,ftp";
const PASSING_STATUSES = [408, 425, 429];
/** By curl's exit status, what no second try can mend. */
const LASTING_FAULTS: Readonly<Record<number, string>> = {
  1: "it redirects to something other than http, https or ftp",
  3: "the URL is malformed",
  9: "the FTP server has no such folder",
  47: "it redirects without end",
  78: "the FTP server has no such file",
};
const [HTTP_ERROR, WRITE_ERROR, TOO_LARGE] = [22, 23, 63];

/** Saves a URL's bytes as they are sent. An upstream that does not answer is tried again, then is a HostFault. */
export async function download(
  url: string,
  destination: string,
  { limits, log, signal }: SourceJob,
): Promise<void> {
  const shown = withoutCredentials(url);
  for (let tries = 0; ; tries++) {
    const {
      exitCode,
      signal: ending,
      stdout,
      stderr,
      failed,
    } = await curl(url, destination, limits.downloadBytes, signal);
    signal.throwIfAborted();
    if (!failed) return;
    if (exitCode === TOO_LARGE || ending === "SIGXFSZ") {
      throw new RecipeFault(
        `${shown} is past the limit of ${describeBytes(limits.downloadBytes)}: raise max-download-size.`,
      );
    }
    const status = Number(stdout);
    const isRefused = exitCode === HTTP_ERROR && status < 500 && !PASSING_STATUSES.includes(status);
    const lasting = isRefused ? `the server answered ${status}` : LASTING_FAULTS[exitCode ?? 0];
    if (lasting)
      throw new RecipeFault(`${shown} cannot be downloaded, as ${lasting}: check the URL and the version.`);

    const cause = exitCode === WRITE_ERROR ? "it could not be written; the disk may be full" : stderr.trim();
    const delayMs = BACK_OFF_MS[tries];
    if (delayMs === undefined) throw new HostFault(`${shown} could not be downloaded (${cause}).`);
    log(`${cause}; trying again.\n`);
    await sleep(delayMs, undefined, { signal });
  }
}

/** The URL goes through stdin, to keep a password out of the process list. prlimit stops a body of unannounced length. */
function curl(url: string, destination: string, mostBytes: number, signal: AbortSignal) {
  const args = [
    ...["--disable", "--silent", "--show-error", "--fail", "--globoff", "--location", "--max-redirs", "10"],
    ...["--proto", PROTOCOLS, "--proto-redir", PROTOCOLS, "--max-filesize", String(mostBytes)],
    ...["--connect-timeout", "30", "--speed-limit", "1", "--speed-time", "60"],
    ...["--write-out", "%{response_code}", "--output", destination, "--config", "-"],
  ];
  const options = { input: `url = ${JSON.stringify(url)}\n`, cancelSignal: signal, reject: false };
  return execa("prlimit", [`--fsize=${mostBytes}`, "--core=0", "curl", ...args], options);
}
