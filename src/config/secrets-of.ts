import { Secret } from "../lib/system/secret.ts";
import type { Config } from "./load.ts";

/**
 * Every secret in the configuration, for the logger to redact. A repository's URL is included only if it
 * holds credentials.
 */
export function secretsOf(config: Config): Secret[] {
  const inRepositories = config.repositories.flatMap(({ url, ...others }) => [
    ...(url.reveal() === others.displayUrl ? [] : [url]),
    ...Object.values(others),
  ]);
  const inNotices = config.notices.flatMap(({ target }) => Object.values(target));
  return [...Object.values(config), ...inRepositories, ...inNotices].filter(
    (value) => value instanceof Secret,
  );
}
