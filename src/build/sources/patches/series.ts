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
