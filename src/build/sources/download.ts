import { statSync } from "node:fs";
import { text } from "node:stream/consumers";
import type { Source } from "../../recipe/model.ts";
import { NO_SUCH_TOOL, startHostTool } from "../../sandbox/host-tool.ts";
import { FILE_LIMIT_STATUS, fileLimit } from "../../sandbox/limits.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { tooLarge, undoGzipEncoding } from "./content.ts";
import type { DownloadJob } from "./job.ts";

const PROTOCOLS = "=http,https,ftp";
const TRANSIENT_STATUSES = [407, 408, 425, 429];
/** The curl exit statuses that a retry cannot fix, with what each means. */
const PERMANENT_FAULTS: Readonly<Record<number, string>> = {
  1: "it redirects to something other than http, https or ftp",
  3: "the URL is malformed",
  9: "the FTP server has no such folder",
  47: "it redirects without end",
  67: "the FTP server refuses the login",
  78: "the FTP server has no such file",
};
const [HTTP_ERROR, WRITE_ERROR, TOO_LARGE] = [22, 23, 63];

/** A download that trying again cannot mend. */
export class DownloadRefused extends RecipeFault {
  /** A clause to follow "as". */
  readonly why: string;

  constructor({ url }: Source, why: string) {
    super(`${url} cannot be downloaded, as ${why}: check the URL and the version.`);
    this.why = why;
  }
}

/** Saves a URL's file. An upstream that does not answer is a HostFault. */
export async function download(source: Source, destination: string, job: DownloadJob): Promise<void> {
  const { downloadBytes } = job.limits;
  const { exitCode, stdout, stderr } = await curl(
    source.url.reveal(),
    destination,
    downloadBytes,
    job.signal,
  );
  job.signal.throwIfAborted();
  if (exitCode === NO_SUCH_TOOL) throw new HostFault("curl is not installed. Install it.");
  const size = statSync(destination, { throwIfNoEntry: false })?.size ?? 0;
  if (exitCode === TOO_LARGE || exitCode === FILE_LIMIT_STATUS || size > downloadBytes)
    throw tooLarge(source.url, job);
  const [status = "", encoding = ""] = stdout.split(" ");
  if (exitCode === 0) {
    // curl treats a redirect without a Location as a success, and saves its body.
    if (status.startsWith("3"))
      throw new DownloadRefused(source, `the server answered ${status}, a redirect with no Location`);
    if (/^(x-)?gzip$/i.test(encoding)) await undoGzipEncoding(source, destination, job);
    return;
  }

  const isRefused =
    exitCode === HTTP_ERROR && Number(status) < 500 && !TRANSIENT_STATUSES.includes(Number(status));
  const permanent = isRefused ? `the server answered ${status}` : PERMANENT_FAULTS[exitCode];
  if (permanent) throw new DownloadRefused(source, permanent);
  const [firstLine] = source.url.scrub(stderr).split("\n");
  const cause = exitCode === WRITE_ERROR ? "it could not be written; the disk may be full" : firstLine;
  throw new HostFault(
    `${source.url} could not be downloaded (${cause || `curl ended with status ${exitCode}`}).`,
  );
}

/** The URL goes through stdin, to keep a password out of the process list. ulimit stops a body of unannounced length. */
async function curl(url: string, destination: string, mostBytes: number, signal: AbortSignal) {
  const argv = [
    ...["curl", "--disable", "--silent", "--show-error", "--fail", "--globoff"],
    ...["--location", "--max-redirs", "10", "--proto", PROTOCOLS, "--proto-redir", PROTOCOLS],
    ...["--max-filesize", String(mostBytes), "--header", "Accept-Encoding: identity"],
    ...["--connect-timeout", "30", "--speed-limit", "1", "--speed-time", "60"],
    ...["--write-out", "%{response_code} %header{content-encoding}", "--config", "-"],
  ];
  const { stdin, stdout, ended, kill } = await startHostTool(argv, fileLimit(mostBytes));
  signal.addEventListener("abort", kill);
  if (signal.aborted) kill();
  stdin.end(`url = ${configString(url)}\noutput = ${configString(destination)}\n`);
  const [result, printed] = await Promise.all([ended, text(stdout).catch(() => "")]);
  signal.removeEventListener("abort", kill);
  return { ...result, stdout: printed };
}

function configString(value: string): string {
  return `"${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
}
