import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { messageOf, UserError } from "../system/errors.ts";
import { MAX_SPEC_BYTES } from "./parse.ts";

/** Reads at most one byte past the size limit, as the file may be huge or endless. The parser reports the excess. */
export async function readSpecFile(path: string): Promise<Buffer> {
  return buffer(createReadStream(path, { end: MAX_SPEC_BYTES })).catch(refuseUnreadable(path));
}

export function refuseUnreadable(path: string): (error: unknown) => never {
  return (error) => {
    throw error instanceof UserError ? error : new UserError(`Cannot read ${path}: ${messageOf(error)}`);
  };
}
