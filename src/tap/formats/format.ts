import type { Listener, Summary } from "../aggregate.ts";
import type { Changes } from "../baseline.ts";

export type Write = (text: string) => void | Promise<void>;

export interface Report extends Summary {
  /** Present if there is a baseline. */
  changes?: Changes;
}

/** One way to print results. It listens while they are read, and finishes with the whole. */
export interface Format extends Listener {
  finish(report: Report): void | Promise<void>;
}
