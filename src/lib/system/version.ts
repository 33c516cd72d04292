import { createRequire } from "node:module";

/** The release of webhooksd. This file runs from `dist/src/`, and under test from `src/`. */
export const VERSION: string = createRequire(import.meta.url)(
  import.meta.url.endsWith(".ts") ? "../../../package.json" : "../../../../package.json",
).version;
