import { Staleness } from "../../../plan/staleness.ts";
import type { Outcome } from "../../store/outcomes.ts";
import type { RunStatus } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { assignBuilds } from "../runs/assign.ts";
import { ArchPreview, type PreviewOptions } from "./arch-preview.ts";
import { type Finding, judgeFindings } from "./verdict.ts";

/** Builds what the run of a pull request or a trial changes, with its dependents. It has no way to publish. */
export class PreviewReconciler {
  readonly #parts: RepositoryParts;
  readonly #options: PreviewOptions;
  readonly #previews = new Map<string, ArchPreview>();
  readonly #stale: Set<string>;
  /** By architecture, how each recipe fared. An architecture is absent while a build is pending there. */
  readonly #findings = new Map<string, Finding[]>();

  constructor(parts: RepositoryParts, options: PreviewOptions) {
    this.#parts = parts;
    this.#options = options;
    const staleness = new Staleness(options.history);
    for (const arch of options.graphs.keys())
      this.#previews.set(arch, new ArchPreview(parts, options, arch, staleness));
    this.#stale = new Set(this.#previews.keys());
  }

  get graphs(): PreviewOptions["graphs"] {
    return this.#options.graphs;
  }

  /** Call this with a build's architecture when its state has changed, and with none when a run has changed. */
  invalidate(arch?: string): void {
    for (const name of this.#previews.keys()) if (arch === undefined || name === arch) this.#stale.add(name);
  }

  /** Decides again where needed. Returns the run's verdict once there is one. */
  reconcile(): RunStatus | undefined {
    for (const [arch, preview] of this.#previews) {
      if (this.#stale.has(arch)) this.#parts.store.transaction(() => this.#reconcileArch(arch, preview));
      this.#stale.delete(arch);
    }
    if (this.#findings.size < this.#previews.size) return undefined;
    const { state, reason } = judgeFindings(
      [...this.#previews.keys()].flatMap((arch) => this.#findings.get(arch) ?? []),
    );
    const { caveat } = this.#options;
    return { state, reason: caveat ? `${reason} ${caveat}` : reason };
  }

  /** Whether it would give this outcome at once, with no more builds. It changes nothing. */
  wouldGive({ arch, state, reason }: Outcome): boolean {
    const findings = this.#previews.get(arch)?.plan().findings;
    const outcome = findings && judgeFindings(findings);
    return outcome?.state === state && outcome.reason === reason;
  }

  /** Whether the two change the same recipes, and build them from the same ones. */
  hasInputsOf(other: PreviewReconciler): boolean {
    return [...this.#previews].every(
      ([arch, preview]) => preview.inputs === other.#previews.get(arch)?.inputs,
    );
  }

  #reconcileArch(arch: string, preview: ArchPreview): void {
    const { store } = this.#parts;
    const { run } = this.#options;
    const { findings, ...assignment } = preview.plan();
    assignBuilds(store, { run, arch, ...assignment });
    if (!findings) return void this.#findings.delete(arch);
    this.#findings.set(arch, findings);
    // The verdict rests on these jobs, so the run lists them even if another run made them.
    for (const job of findings.flatMap(({ jobs }) => jobs)) store.runs.link(run.id, job);
    store.runs.outcomes.set(run.id, arch, judgeFindings(findings));
  }
}
