import type { Listener, Summary } from "../aggregate.ts";
import type { Changes } from "../baseline.ts";

export type Write = (text: string) => void | Promise<void>;

export interface Report extends Summary {
  /** Present if there is a baseline. */
  changes?: Changes;
}

/** An output format. It receives results as they are read, and the full report at the end. */
export interface Format extends Listener {
  finish(report: Report): void | Promise<void>;
}
