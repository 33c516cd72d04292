import { unmetConstraints } from "../../package/relations.ts";
import { constraintText, versionText } from "../../recipe/constraints.ts";
import type { Candidate } from "./candidate.ts";

// The rules for what recipes declare about versions and renames.

/**
 * Every constraint in the index stays met. A new build waits for the version that it needs, and a published one keeps
 * that version in the index.
 */
export function meetConstraints(candidate: Candidate): void {
  const users = [...candidate.chosen.values()].filter(({ packages }) =>
    packages.some(({ constraints }) => constraints),
  );
  if (users.length === 0) return;
  const chosen = [...candidate.chosen.values()].flatMap(({ packages }) => packages);
  const dependents = users.flatMap(({ packages }) => packages);
  for (const { dependent, constraint } of unmetConstraints(dependents, chosen)) {
    const [user, wanted] = [dependent.recipe, constraintText(constraint)];
    const found = chosen.find(({ name }) => name === constraint.name);
    if (candidate.changed.has(user)) {
      const offer = found ? `would have ${found.name} ${versionText(found)}` : "would not have that package";
      const temporary = found !== undefined && candidate.isTemporary(found.recipe);
      candidate.hold(user, `it needs ${wanted}, and the index ${offer}`, temporary);
      // Its published build is back, which may need something else.
      if (!candidate.changed.has(user)) return;
      continue;
    }
    const reason = `${dependent.name} needs ${wanted}, and ${candidate.whyItStays(user)}`;
    for (const { recipe, packages } of candidate.context.published.values())
      if (packages.some(({ name }) => name === constraint.name))
        candidate.hold(recipe, reason, candidate.isTemporary(user));
  }
}

/** A renamed recipe stays in the index until the one that replaces it goes out, so that users always have one of them. */
export function keepUntilReplaced(candidate: Candidate): void {
  const { decisions, chosen, context } = candidate;
  const leaving = [...candidate.changed].flatMap((name) =>
    chosen.has(name) ? [] : (context.published.get(name) ?? []),
  );
  if (leaving.length === 0) return;
  for (const [successor, decision] of decisions) {
    if (decision.kind === "built" && !candidate.holds.has(successor)) continue;
    const recipe = context.graph?.get(successor)?.recipe;
    const parts =
      decision.kind === "built" ? decision.artifact.packages : recipe ? [recipe, ...recipe.splits] : [];
    const replaced = parts.flatMap(({ replaces = [] }) => replaces);
    const isOut = (name: string) => chosen.get(successor)?.provides.has(name);
    for (const old of leaving)
      if (old.packages.some(({ name }) => replaced.includes(name) && !isOut(name)))
        candidate.hold(
          old.recipe,
          `${successor}, which replaces it, is not published`,
          candidate.isTemporary(successor),
        );
  }
}
