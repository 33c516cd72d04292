import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

export const PAIRS = Number(process.env.BENCH_PAIRS ?? 3);
/** Shrinks the work, to try a benchmark out. Figures count only at 1. */
export const SCALE = Number(process.env.BENCH_SCALE ?? 1);

export const scaled = (amount) => Math.ceil(amount * SCALE);
export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const shown = (value) => Number(value.toPrecision(3));

export function report(title, text) {
  console.log(`\n${title}: ${text}${SCALE === 1 ? "" : ` (at scale ${SCALE})`}`);
}

/** Measures both sides in turn, each given the pair's number, and prints the median of the pairs' ratios. */
export async function compare(title, unit, sides) {
  const [[name, measure], [peerName, measurePeer]] = Object.entries(sides);
  const pairs = [];
  for (let pair = 0; pair < PAIRS; pair++) pairs.push([await measure(pair), await measurePeer(pair)]);
  reportRatios(title, unit, [name, peerName], pairs);
}

export function reportRatios(title, unit, [name, peerName], pairs) {
  const ratios = pairs.map(([own, peer]) => own / peer);
  const [own, peer] = [0, 1].map((side) => shown(median(pairs.map((pair) => pair[side]))));
  report(
    title,
    `ratio ${shown(median(ratios))} (${ratios.map(shown).join(", ")}); ${name} ${own} ${unit}, ${peerName} ${peer} ${unit}`,
  );
}

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function residentMegabytes(pid) {
  return (Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

/**
 * Polls until `look` returns a value. Each pause is a fiftieth of the time elapsed, so that polling adds about 2% to a
 * measured time at most, and takes little CPU from the work that is measured.
 */
export async function pollUntil(look, shortestPauseMs = 10) {
  for (const start = Date.now(); Date.now() < start + 20 * 60_000; ) {
    const value = await look();
    if (value) return value;
    await sleep(Math.max(shortestPauseMs, (Date.now() - start) / 50));
  }
  throw new Error(`Gave up waiting for ${look}.`);
}

/** A commit's run, which must end in `state`, and the seconds from its webhook to that end. */
export async function timedPush(server, files, repository, state) {
  const commit = server.repositories[repository].commit(files);
  const start = Date.now();
  await server.announce(commit, { repository });
  const findEnded = async () =>
    (await server.items(`/runs?commit=${commit}&repository=${repository}`)).find(
      ({ finishedAt }) => finishedAt,
    );
  // The run says when it ended, so frequent polling would only take CPU from its builds.
  const run = await pollUntil(findEnded, 1000);
  if (run.state !== state) throw new Error(run.reason);
  return { run, seconds: (Date.parse(run.finishedAt) - start) / 1000 };
}

export async function pushToPublished(server, files, repository = "main") {
  return (await timedPush(server, files, repository, "passed")).seconds;
}
