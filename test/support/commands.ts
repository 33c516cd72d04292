import { fileURLToPath } from "node:url";
import { execa } from "execa";

export const projectRoot = fileURLToPath(new URL("../..", import.meta.url));

const builtCommand =
  (name) =>
  (args, options = {}) =>
    execa(process.execPath, [`${projectRoot}dist/src/cli/${name}.js`, ...args], {
      reject: false,
      ...options,
    });

export const webhooksd = builtCommand("webhooksd");
export const tapAggregator = builtCommand("tap-aggregator");
