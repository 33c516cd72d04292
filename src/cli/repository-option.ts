import type { Config, RepositoryConfig } from "../config/load.ts";
import { UserError } from "../lib/system/errors.ts";

/** The `%repository` that `--repository` names, or else the first. Undefined if the configuration has none. */
export function chosenRepository(config: Config, wanted: string | undefined): RepositoryConfig | undefined {
  const repository = config.repositories.find(({ name }) => name === (wanted ?? name));
  if (wanted && !repository) throw new UserError(`The configuration has no %repository ${wanted}.`);
  return repository;
}
