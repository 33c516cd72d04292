import type { RepositoryConfig } from "../../../config/load.ts";
import { VERSION } from "../../../lib/system/version.ts";
import { listInWords } from "../../../lib/system/words.ts";
import type { WorkerRecord } from "./fleet.ts";

type Worker = Pick<WorkerRecord, "name" | "architectures" | "release" | "toolchains">;

/** The differences among a repository's workers that make a package depend on which of them happens to build it. */
export function differencesAmong(
  all: Worker[],
  { architectures, base }: Pick<RepositoryConfig, "architectures" | "base">,
): string[] {
  const workers = all.filter((worker) => worker.architectures.some((arch) => architectures.includes(arch)));
  // With a base, the tools come from the repository's own packages.
  const onHostTools = base.length > 0 ? [] : architectures;
  return [...otherReleases(workers), ...onHostTools.flatMap((arch) => otherTools(workers, arch))];
}

function otherReleases(workers: Worker[]): string[] {
  const others = workers.filter(({ release }) => release !== VERSION);
  return groupsOf(others, ({ release }) => release).map(([release, subject]) =>
    release === undefined
      ? `The first release of webhooksd runs on ${subject}. Its builds lack the newer checks, and its attempts have no secret of their own. Upgrade it.`
      : `The server is webhooksd ${VERSION}, but ${release} runs on ${subject}. Install the same release everywhere.`,
  );
}

function otherTools(all: Worker[], arch: string): string[] {
  const workers = all.filter(
    ({ architectures, toolchains }) => architectures.includes(arch) && toolchains?.[arch],
  );
  const tools = new Set(workers.flatMap(({ toolchains }) => Object.keys(toolchains?.[arch] ?? {})));
  const findings = [...tools].flatMap((tool) => {
    const groups = groupsOf(workers, ({ toolchains }) => versionIn(toolchains?.[arch]?.[tool]));
    const clauses = groups.map(([version, subject]) => `${version} on ${subject}`);
    return groups.length > 1 ? [`${tool} is ${listInWords(clauses)}`] : [];
  });
  return findings.length === 0
    ? []
    : [
        `The workers for ${arch} have different toolchains: ${findings.join("; ")}. Install the same on each.`,
      ];
}

/** GCC starts its version line with the name that it was called by, which differs for a cross compiler. */
function versionIn(line: unknown): string {
  return typeof line === "string" ? line.replace(/^\S+ (?=\()/, "") : "missing";
}

/** Each value that `read` gives, with the workers that have it in words. */
function groupsOf<Value>(workers: Worker[], read: (worker: Worker) => Value): [Value, string][] {
  const groups = new Map<Value, Set<string>>();
  for (const worker of workers)
    groups.set(read(worker), (groups.get(read(worker)) ?? new Set()).add(worker.name));
  return [...groups].map(([value, names]) => [
    value,
    `the ${names.size === 1 ? "worker" : "workers"} ${listInWords([...names])}`,
  ]);
}
