/** The values of `forge`. Each has a `Forge` in forge/registry.ts, which reading a configuration need not load. */
export const FORGE_NAMES = ["gitea", "forgejo", "gogs", "github", "gitlab"] as const;
export type ForgeName = (typeof FORGE_NAMES)[number];

const WITHOUT_API: Partial<Record<ForgeName, string>> = { gogs: "Gogs" };

/** A clause that says so, if the forge takes no commit statuses or pull requests. */
export function lackOfApi(forge: ForgeName | undefined): string | undefined {
  const title = forge && WITHOUT_API[forge];
  return title && `${title} has no API`;
}
