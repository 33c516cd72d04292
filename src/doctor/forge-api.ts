import type { RepositoryConfig } from "../config/load.ts";
import { withoutCredentials } from "../spec/urls.ts";
import { messageOf } from "../system/errors.ts";

/** Reads the project with the token. Whether it may also write is not tried, since that would leave a trace. */
export async function checkForgeApi(
  { forge, apiUrl, project, token }: RepositoryConfig,
  signal: AbortSignal,
): Promise<string> {
  if (!forge || !apiUrl || !project || !token)
    throw new Error("Set all of forge, api-url, project and token.");
  const path = forge === "gitlab" ? `projects/${encodeURIComponent(project)}` : `repos/${project}`;
  const scheme = forge === "gitlab" || forge === "github" ? "Bearer" : "token";
  const shown = withoutCredentials(apiUrl);
  const response = await fetch(`${apiUrl.replace(/\/$/, "")}/${path}`, {
    headers: { authorization: `${scheme} ${token.reveal()}` },
    redirect: "manual",
    signal,
  }).catch((error) => {
    // fetch's own message may quote the token or the URL. That of its cause, a fault of the network, does not.
    const cause = error.cause === undefined ? error.name : messageOf(error.cause);
    throw new Error(`${shown} does not answer (${cause}): check api-url and token.`);
  });
  await response.body?.cancel();
  if (response.ok && response.headers.get("content-type")?.includes("json"))
    return `The token can read ${project}.`;
  const mend = [401, 403].includes(response.status)
    ? "renew token, or give it access"
    : "check api-url and project";
  throw new Error(`${shown} did not give the project ${project} (status ${response.status}): ${mend}.`);
}
