/**
 * The values of the `forge` key. They are listed here so that reading a configuration need not load the
 * adapters in forge/registry.ts.
 */
export const FORGE_NAMES = ["gitea", "forgejo", "gogs", "github", "gitlab"] as const;
export type ForgeName = (typeof FORGE_NAMES)[number];

const WITHOUT_API: Partial<Record<ForgeName, string>> = { gogs: "Gogs" };

/**
 * A clause such as "Gogs has no API" if the forge supports neither commit statuses nor pull requests, else undefined.
 */
export function whyNoApi(forge: ForgeName | undefined): string | undefined {
  const title = forge && WITHOUT_API[forge];
  return title && `${title} has no API`;
}
