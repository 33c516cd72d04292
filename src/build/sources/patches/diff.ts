import { mailsIn } from "./mail.ts";

// GNU patch and git apply do the patching. This reader finds out what they must be told, and what they would skip in
// silence. A form that it does not know goes to GNU patch as it is.

/** What a diff does to one file. */
export interface FileChange {
  /** The file's old and new names, as written, without /dev/null. */
  names: string[];
  /** The indexes, in the diff's lines, of the lines that stand for a line of the file. */
  content: number[];
}

/** One mail of an mbox, or a whole patch of another kind. */
export interface Diff {
  /** In Latin-1, without their line feeds. */
  lines: string[];
  changes: FileChange[];
  /** Only git can apply its binary hunks. */
  isBinary: boolean;
  /** The indexes of the lines that look like a change, and that no tool will apply. */
  ignored: number[];
}

const GIT_HEADER = /^diff --git ("[^"]+"|\S+|a\/.+?) ("[^"]+"|\S+|b\/.+)$/;
const UNIFIED_HUNK = /^@@ -\d+(?:,(\d+))? \+\d+(?:,(\d+))? @@/;
const CONTEXT_HUNK = "***************";
const CONTEXT_RANGE = /^(\*{3} \d+(,\d+)? \*{4}|-{3} \d+(,\d+)? -{4})/;
const NO_CONTENT = /^Binary files .* differ\r?$/;
/** After a hunk, a line like this shows that its counts are too low. A mail's signature and a rule are not such lines. */
const CHANGED_LINE = /^(\+(?!\+\+ )|-(?!-))/;
const C_ESCAPES: Readonly<Record<string, string>> = { t: "\t", n: "\n" };

/** The diffs of a patch, in order. A cover letter is left out. */
export function readDiffs(bytes: Buffer): Diff[] {
  const diffs = mailsIn(bytes).map(readDiff);
  return diffs.filter(({ changes, ignored }) => diffs.length === 1 || changes.length + ignored.length > 0);
}

function readDiff(text: string): Diff {
  // A header that ends in CRLF shows that the whole patch was converted.
  const isConverted = /^(?:diff |--- \S|\*\*\* \S)[^\n]*/m.exec(text)?.[0].endsWith("\r");
  const lines = text
    .replace(/\r?\n$/, (end) => (isConverted ? "" : end.slice(0, -1)))
    .split(isConverted ? /\r?\n/ : "\n");
  const diff: Diff = { lines, changes: [], isBinary: false, ignored: [] };
  let gitChange: FileChange | undefined;
  let preamble: number | undefined;
  for (let at = 0; at < lines.length; ) {
    const [line = "", second = "", third = ""] = lines.slice(at, at + 3);
    const gitNames = GIT_HEADER.exec(line)?.slice(1);
    const isUnified = line.startsWith("--- ") && second.startsWith("+++ ") && UNIFIED_HUNK.test(third);
    const isContext = line.startsWith("*** ") && second.startsWith("--- ") && third.startsWith(CONTEXT_HUNK);
    if (gitNames || isUnified || isContext) preamble ??= at;
    if (isUnified || isContext) {
      const change = gitChange ?? { names: [], content: [] };
      if (!gitChange) diff.changes.push(change);
      gitChange = undefined;
      change.names = [line, second]
        .map((header) => nameIn(header.slice(4)))
        .filter((name) => name !== "/dev/null");
      at = (isUnified ? readUnifiedHunks : readContextHunks)(diff, change, at + 2);
      continue;
    }
    if (gitNames) {
      gitChange = { names: gitNames.map(nameIn), content: [] };
      diff.changes.push(gitChange);
      // git leaves a name with a space unquoted here, which GNU patch cannot read.
      lines[at] =
        `diff --git ${gitNames.map((name) => (/^[^"].* /.test(name) ? `"${name}"` : name)).join(" ")}`;
    }
    diff.isBinary ||= line === "GIT binary patch";
    if (NO_CONTENT.test(line) || (preamble !== undefined && UNIFIED_HUNK.test(line))) diff.ignored.push(at);
    at++;
  }
  // GNU patch would apply a diff that the description quotes with an indent.
  for (let at = 0; at < (preamble ?? 0); at++) if (/^[ \t]/.test(lines[at] ?? "")) lines[at] = "";
  return diff;
}

/** Returns the index of the first line after the hunks. */
function readUnifiedHunks({ lines, ignored }: Diff, { content }: FileChange, start: number): number {
  let at = start;
  for (let hunk = UNIFIED_HUNK.exec(lines[at] ?? ""); hunk; hunk = UNIFIED_HUNK.exec(lines[at] ?? "")) {
    let [oldLeft, newLeft] = [Number(hunk[1] ?? 1), Number(hunk[2] ?? 1)];
    for (at++; at < lines.length && (oldLeft > 0 || newLeft > 0 || lines[at]?.startsWith("\\")); at++) {
      const mark = lines[at]?.[0];
      if (mark === "\\") continue;
      if (mark !== "+") oldLeft--;
      if (mark !== "-") newLeft--;
      content.push(at);
    }
  }
  let next = at;
  while (lines[next]?.startsWith(" ")) next++;
  if (CHANGED_LINE.test(lines[next] ?? "")) ignored.push(next);
  return at;
}

function readContextHunks({ lines }: Diff, { content }: FileChange, start: number): number {
  for (let at = start; ; at++) {
    const line = lines[at] ?? "";
    if (/^[ +!-][ \t]/.test(line)) content.push(at);
    else if (!line.startsWith(CONTEXT_HUNK) && !line.startsWith("\\") && !CONTEXT_RANGE.test(line)) return at;
  }
}

/** A header's file name, without the date that may follow it, and with git's quoting undone. */
function nameIn(header: string): string {
  const quoted = /^"((?:[^"\\]|\\.)*)"/.exec(header)?.[1];
  const name =
    quoted?.replaceAll(/\\([0-7]{3}|.)/g, (_, code) =>
      code.length === 3 ? String.fromCharCode(Number(`0o${code}`)) : (C_ESCAPES[code] ?? code),
    ) ?? header.replace(/\t.*| (\d{4}-\d\d-|[A-Z][a-z]{2} [A-Z][a-z]{2} ).*/, "");
  return Buffer.from(name.trimEnd(), "latin1").toString();
}
