import type { SourceUrl } from "../../recipe/source-url.ts";
import { namesIn } from "./links.ts";
import { type RunScript, WatchFault, withCause } from "./run.ts";

/**
 * A permanent refusal from a server, such as 403 or 404. A transient error is thrown as a WatchFault instead,
 * since skipping that folder could hide a release.
 */
export interface Refusal {
  refusal: string;
  /** True for "not found", false for other refusals such as "forbidden". */
  isAbsent: boolean;
}

// The URL goes through stdin, to keep a password out of the process list.
const CURL = `printf 'url = %s\\n' "$QUOTED_URL" | curl --disable --silent --show-error --fail --globoff --location \
--max-redirs 10 --proto =http,https,ftp --proto-redir =http,https,ftp --connect-timeout 30 --compressed --config -`;
/** Exit statuses of curl. */
const FTP_NOT_FOUND = [9, 19, 78];

/** The names that a folder's listing has, be it HTML, FTP or plain text. */
export async function listFolder(url: SourceUrl, run: RunScript): Promise<string[] | Refusal> {
  const page = await ask(url, "--list-only", run);
  return typeof page === "string" ? namesIn(page) : page;
}

export async function hasFile(url: SourceUrl, run: RunScript): Promise<boolean> {
  return typeof (await ask(url, "--head", run)) === "string";
}

async function ask(url: SourceUrl, flag: string, run: RunScript): Promise<string | Refusal> {
  const { exitCode, stdout, errorText } = await run(`${CURL} ${flag}`, {
    QUOTED_URL: JSON.stringify(url.reveal()),
  });
  if (exitCode === 0) return stdout;
  const refusal = withCause(`${url} could not be read`, errorText);
  const isAbsent = FTP_NOT_FOUND.includes(exitCode) || /error: 4(04|10)\b/.test(errorText);
  if (isAbsent || /error: 40[0-5]\b/.test(errorText)) return { refusal, isAbsent };
  throw new WatchFault(refusal);
}
