import type { Candidate } from "./candidate.ts";

/** A new base was tested as a whole, so its members go out together, and only once it is known to work. */
export function keepBaseWhole(candidate: Candidate): void {
  const { base } = candidate.context;
  if (!base) return;
  const members = [...base.members];
  for (const name of members)
    if (!candidate.chosen.has(name)) candidate.hold(name, "it is a member of the base", false);

  const held = members.flatMap((name) => candidate.holds.get(name) ?? []).find(({ removal }) => !removal);
  const isUnderWay = base.state !== "held-back" && base.state !== "missing";
  for (const name of members) {
    if (base.state !== "ready") candidate.hold(name, base.reason, isUnderWay);
    else if (held)
      candidate.hold(name, `it goes out together with ${held.recipe}, which is held back`, held.temporary);
  }
}
