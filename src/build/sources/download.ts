import { execa } from "execa";
import type { Source } from "../../recipe/model.ts";
import { withoutCredentials } from "../../spec/urls.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { tooLarge, undoGzipEncoding } from "./content.ts";
import type { SourceJob } from "./job.ts";

const PROTOCOLS = "=http,https,ftp";
const PASSING_STATUSES = [407, 408, 425, 429];
/** By curl's exit status, what no second try can mend. */
const LASTING_FAULTS: Readonly<Record<number, string>> = {
  1: "it redirects to something other than http, https or ftp",
  3: "the URL is malformed",
  9: "the FTP server has no such folder",
  47: "it redirects without end",
  67: "the FTP server refuses the login",
  78: "the FTP server has no such file",
};
const [HTTP_ERROR, WRITE_ERROR, TOO_LARGE] = [22, 23, 63];

/** Saves a URL's file. An upstream that does not answer is a HostFault. */
export async function download(source: Source, destination: string, job: SourceJob): Promise<void> {
  const result = await curl(source.url, destination, job.limits.downloadBytes, job.signal);
  job.signal.throwIfAborted();
  const { exitCode, stdout, stderr } = result;
  const [status = "", encoding = ""] = stdout.split(" ");
  const shown = withoutCredentials(source.url);
  const refusal = (why: string): RecipeFault =>
    new RecipeFault(`${shown} cannot be downloaded, as ${why}: check the URL and the version.`);
  if (!result.failed) {
    // curl takes it for a success, and saves the page that came with it.
    if (status.startsWith("3")) throw refusal(`the server answered ${status}, a redirect with no Location`);
    if (/^(x-)?gzip$/i.test(encoding)) await undoGzipEncoding(source, destination, job);
    return;
  }
  if (exitCode === TOO_LARGE || result.signal === "SIGXFSZ") throw tooLarge(source.url, job);

  const isRefused =
    exitCode === HTTP_ERROR && Number(status) < 500 && !PASSING_STATUSES.includes(Number(status));
  const lasting = isRefused ? `the server answered ${status}` : LASTING_FAULTS[exitCode ?? 0];
  if (lasting) throw refusal(lasting);
  const [firstLine] = stderr.split("\n");
  const cause = exitCode === WRITE_ERROR ? "it could not be written; the disk may be full" : firstLine;
  throw new HostFault(`${shown} could not be downloaded (${cause}).`);
}

/** The URL goes through stdin, to keep a password out of the process list. prlimit stops a body of unannounced length. */
function curl(url: string, destination: string, mostBytes: number, signal: AbortSignal) {
  const args = [
    ...["--disable", "--silent", "--show-error", "--fail", "--globoff", "--location", "--max-redirs", "10"],
    ...["--proto", PROTOCOLS, "--proto-redir", PROTOCOLS, "--max-filesize", String(mostBytes)],
    ...["--connect-timeout", "30", "--speed-limit", "1", "--speed-time", "60"],
    ...["--header", "Accept-Encoding: identity"],
    ...[
      "--write-out",
      "%{response_code} %header{content-encoding}",
      "--output",
      destination,
      "--config",
      "-",
    ],
  ];
  const options = { input: `url = ${JSON.stringify(url)}\n`, cancelSignal: signal, reject: false };
  return execa("prlimit", [`--fsize=${mostBytes}`, "--core=0", "curl", ...args], options);
}
