/**
 * What a build has for its root.
 * - `host`: the repository has no base, so the worker's own system or the configured `root`.
 * - `bootstrap`: the same system, to make a first base or because the recipe says `bootstrap: true`.
 * - `base`: the repository's own packages.
 */
export const STAGES = ["host", "bootstrap", "base"] as const;
export type Stage = (typeof STAGES)[number];
