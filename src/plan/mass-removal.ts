import type { ArtifactSet } from "./artifact.ts";
import type { WantedGraph } from "./wanted.ts";

/** In a smaller repository, removing most of it is an ordinary push. */
const FEWEST_REMOVED = 5;

/**
 * The published recipes that going from `before` to `after` would remove, if they are more than half of one
 * architecture's index. That is more likely a wrong branch than a wish. `before` is undefined if it is not known.
 */
export function massRemoval(
  published: ArtifactSet,
  before: WantedGraph | undefined,
  after: WantedGraph,
): string[] | undefined {
  // A recipe that an earlier push removed may still be published. It counts neither as removed nor as staying.
  const present = [...published.keys()].filter((name) => before?.has(name) || after.has(name) || !before);
  const removed = present.filter((name) => !after.has(name));
  return removed.length >= FEWEST_REMOVED && removed.length > present.length / 2 ? removed.sort() : undefined;
}
