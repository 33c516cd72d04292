import { join } from "node:path";
import { loadConfig } from "../../src/config/load.ts";
import { scratch } from "../support/scratch.ts";

/** A configuration whose one repository, `main`, has these keys. */
export function configWith(keys) {
  const given = Object.entries({ url: "./recipes", secret: "s", ...keys }).filter(
    ([, value]) => value !== undefined,
  );
  const conf = `%repository main\n${given.map((pair) => `\t${pair.join(": ")}\n`).join("")}`;
  return loadConfig(join(scratch({ conf }), "conf"), {});
}

export const repositoryWith = async (keys) => (await configWith(keys)).repositories[0];
