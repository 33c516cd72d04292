import { RecipeFault } from "../../fault.ts";
import { withoutByteOrderMark } from "./mail.ts";

export interface SeriesEntry {
  /** Relative to the series file. */
  name: string;
  /** The number of `-p`. */
  level: number | undefined;
  isReversed: boolean;
}

/** Reads quilt's list of patches: a name on each line, optionally with `-pN` and `-R`. */
export function readSeries(bytes: Buffer): { name: string; options: string[] }[] {
  return withoutByteOrderMark(bytes)
    .toString()
    .split(/\r\n?|\n/)
    .flatMap((line) => {
      const [name, ...options] = line
        .replace(/(^|\s)#.*/, "")
        .trim()
        .split(/\s(?=-)/)
        .map((word) => word.trim());
      return name ? [{ name, options }] : [];
    });
}

/** The series without the line of one patch. Undefined if it does not list it. */
export function withoutEntry(series: Buffer, name: string): { bytes: Buffer; isEmpty: boolean } | undefined {
  const lines = withoutByteOrderMark(series)
    .toString("latin1")
    .split(/(?<=\n|\r(?!\n))/)
    .map((line) => Buffer.from(line, "latin1"));
  const kept = lines.filter((line) => readSeries(line)[0]?.name !== name);
  const bytes = Buffer.concat(kept);
  return kept.length < lines.length ? { bytes, isEmpty: readSeries(bytes).length === 0 } : undefined;
}

export function withOptions(
  series: string,
  { name, options }: ReturnType<typeof readSeries>[number],
): SeriesEntry {
  const unknown = options.find((option) => !/^-(p\s*\d+|R)$/.test(option));
  if (unknown)
    throw new RecipeFault(`${series} gives ${name} the option ${unknown}: only -pN and -R are known.`);
  const level = options.find((option) => option.startsWith("-p"))?.slice(2);
  return { name, level: level === undefined ? undefined : Number(level), isReversed: options.includes("-R") };
}
