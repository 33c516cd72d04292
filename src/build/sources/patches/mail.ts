// Text here is Latin-1, which keeps any bytes as they are: a patch may change files of any encoding.

const START_OF_MAIL = /^(?=From \S+ +[A-Z][a-z]{2} [A-Z][a-z]{2} )/m;
const ENCODED_PART =
  /^Content-Transfer-Encoding: *(quoted-printable|base64)[ \r]*\n(?:[^\r\n]+\r?\n){0,100}\r?\n/im;

/** The mails of an mbox, or else the whole file, with byte-order marks and transfer encodings undone. */
export function mailsIn(bytes: Buffer): string[] {
  return withoutByteOrderMark(bytes).toString("latin1").split(START_OF_MAIL).map(decodeParts);
}

/** Windows PowerShell saves the output of `git diff >` as UTF-16. */
export function withoutByteOrderMark(bytes: Buffer): Buffer {
  const start = bytes.toString("hex", 0, 3);
  if (start === "efbbbf") return bytes.subarray(3);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[start.slice(0, 4)];
  return encoding ? Buffer.from(new TextDecoder(encoding).decode(bytes)) : bytes;
}

function decodeParts(mail: string): string {
  const boundary = /^(?:Content-Type:.{0,200}|\s)boundary="?([^"\r\n;]+)/im.exec(mail)?.[1];
  const parts = boundary ? mail.split(`\n--${boundary}`) : [mail];
  return parts.map(decodeBody).join(`\n--${boundary}`);
}

function decodeBody(part: string): string {
  const headers = ENCODED_PART.exec(part);
  if (!headers) return part;
  const start = headers.index + headers[0].length;
  const body = part.slice(start);
  // A mail that was saved decoded may still have its header.
  if (/^diff --git /m.test(body) && /=(?![\dA-F]{2}|\r?\n)/.test(body)) return part;
  const decoded =
    headers[1]?.toLowerCase() === "quoted-printable"
      ? body.replaceAll(/=(?:\r?\n|([\dA-F]{2}))/g, (_, hex) =>
          hex ? String.fromCharCode(Number(`0x${hex}`)) : "",
        )
      : /[^\w+/=\s]/.test(body)
        ? body
        : Buffer.from(body, "base64").toString("latin1");
  return part.slice(0, start) + decoded;
}
