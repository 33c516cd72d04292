import type { Format, Write } from "./format.ts";

export function jsonFormat(write: Write): Format {
  return {
    finish(report) {
      // JSON.stringify leaves DEL and the C1 controls as they are, and terminals obey those.
      const json = JSON.stringify(report, null, 2).replace(
        /[\x7f-\x9f]/g,
        (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
      );
      return write(`${json}\n`);
    },
  };
}
