import { readFileSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";

/** The ways to damage a file in place. `where` is a fraction of its length. */
export const DAMAGE = {
  deleted: (path) => rmSync(path),
  truncated: (path, where = 0.5) => truncateSync(path, Math.floor(statSync(path).size * where)),
  /** As a failing disk does it: the size and the time stay. */
  corrupted(path, where = 0.5) {
    const [bytes, { atimeMs, mtimeMs }] = [readFileSync(path), statSync(path)];
    bytes[Math.floor(bytes.length * where)] ^= 1;
    writeFileSync(path, bytes);
    utimesSync(path, atimeMs / 1000, mtimeMs / 1000);
  },
};
