import type { JSX } from "preact";
import { TESTING_IN_WORDS } from "../../src/build/testing.ts";
import type { BuildView } from "../../src/server/http/schemas/records.ts";
import type { TestCounts } from "../../src/tap/results.ts";
import { number } from "../lib/format.ts";

type Tone = "good" | "bad" | "warn" | "busy" | "quiet";

const RING = "M8 2a6 6 0 1 0 .01 0";
const MARKS = {
  tick: "m3 8.5 3.2 3.2L13 4.5",
  cross: "m4 4 8 8m0-8-8 8",
  alarm: "M8 2 1.5 13.5h13zM8 6.5v3m0 2v.01",
  arc: "M8 2a6 6 0 1 1-6 6",
  clock: `${RING}M8 5v3l2 1.5`,
  barred: `${RING}M4 12l8-8`,
  pause: "M5.5 3.5v9m5-9v9",
  up: "M8 13V3M4 7l4-4 4 4",
  onward: "m3 4 4 4-4 4m6-8 4 4-4 4",
  square: "M4 4h8v8H4z",
  ring: "M8 4a4 4 0 1 0 .01 0",
  wave: "M1.5 8c2-6 4.5-6 6.5 0s4.5 6 6.5 0",
  dash: "M4 8h8",
};

/** The icon and colour of each state. The icons differ in shape, so that no state is distinguished by colour alone. */
const LOOKS: [mark: keyof typeof MARKS, tone: Tone, states: string[]][] = [
  ["tick", "good", ["passed", "pass", "current", "planned", "working", "idle", "served", "ready"]],
  ["cross", "bad", ["failed", "fail", "failing", "refused"]],
  ["alarm", "bad", ["error", "silent", "no worker", "missing"]],
  ["alarm", "warn", ["watch-error", "warnings"]],
  ["arc", "busy", ["running", "building", "preparing", "bootstrapping", "checking"]],
  ["clock", "quiet", ["waiting", "pending"]],
  ["barred", "warn", ["blocked"]],
  ["pause", "warn", ["held", "held-back", "draining"]],
  ["up", "warn", ["outdated"]],
  ["onward", "quiet", ["ahead", "skip", "skipped"]],
  ["square", "quiet", ["cancelled"]],
  ["ring", "quiet", ["todo"]],
  ["wave", "warn", ["flaky"]],
];

function lookOf(state: string): [keyof typeof MARKS, Tone] {
  const [mark = "dash", tone = "quiet"] = LOOKS.find(([, , states]) => states.includes(state)) ?? [];
  return [mark, tone];
}

export function toneOf(state: string): Tone {
  return lookOf(state)[1];
}

/** The state that is shown for a build, or for a recipe on one architecture. */
export function stateOf({ state, heldBack }: Pick<BuildView, "state" | "heldBack">): string {
  return heldBack ? "held-back" : state;
}

export function wordsOf(state: string): string {
  return state.replaceAll("-", " ");
}

/** A state's icon. Set `named` when no text beside it gives the state, so that screen readers announce it. */
export function Mark({ state, named = false }: { state: string; named?: boolean }): JSX.Element {
  const [mark, tone] = lookOf(state);
  return (
    <svg
      class={`mark ${mark} ${tone}`}
      viewBox="0 0 16 16"
      role="img"
      aria-label={wordsOf(state)}
      aria-hidden={!named}
    >
      <path d={MARKS[mark]} />
    </svg>
  );
}

export function State({ state, pill = false }: { state: string; pill?: boolean }): JSX.Element {
  return (
    <span class={`state ${toneOf(state)} ${pill ? "pill" : ""}`}>
      <Mark state={state} />
      {wordsOf(state)}
    </span>
  );
}

export function testTotal({ pass, fail, skip, todo }: TestCounts): number {
  return pass + fail + skip + todo;
}

export function Counts({ tests, flaky = 0 }: { tests: TestCounts; flaky?: number }): JSX.Element {
  const { fail, pass, skip, todo } = tests;
  const given = Object.entries({ fail, flaky, pass, skip, todo }).filter(([, amount]) => amount > 0);
  return (
    <span class="counts">
      {given.map(([status, amount]) => (
        <span key={status} class={status === "pass" ? "quiet" : toneOf(status)}>
          {number(amount)} {status}{" "}
        </span>
      ))}
    </span>
  );
}

/** A build's test counts, or in words why it has none that mean anything. */
export function BuildTests({
  testing,
  tests,
  flaky,
}: Pick<BuildView, "testing" | "tests" | "flaky">): JSX.Element {
  if (testing === null || testing === "counted") return <Counts tests={tests} flaky={flaky} />;
  return <span class="quiet whole">{TESTING_IN_WORDS[testing]}</span>;
}
