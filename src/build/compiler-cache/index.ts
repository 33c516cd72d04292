import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../lib/system/errors.ts";
import { lstatIfPresent } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { count } from "../../lib/system/words.ts";
import type { Attempt, Prepared } from "../prepare.ts";
import type { BuildContext } from "../steps.ts";
import { readEnd } from "../test-results.ts";
import type { CompilerCacheRequest } from "../types.ts";
import { ObjectStore } from "./store.ts";
import { type Survey, survey } from "./survey.ts";
import { type CcacheFiles, CONFIGURATION_FILE, ccacheConfiguration } from "./wrapper.ts";

const MOST_OUTCOME_BYTES = 32 * 2 ** 20;

/** The phases that have a cache. Each has its own, so that tests cannot write what a later build compiles from. */
type CachedPhase = "build" | "check";

export interface CompilerCache {
  /** Runs a phase with ccache, and keeps what it compiled even if it fails. A fault of the cache is only logged. */
  during<T>(phase: CachedPhase, work: () => Promise<T>): Promise<T>;
}

/** `onReuse` is called if the build is given objects that an earlier one of its own scope has left. */
export function compilerCacheFor(
  { compilerCache: request, sandbox, signal }: Attempt,
  { toolchain, environment }: Prepared,
  context: BuildContext,
  onReuse: () => void,
): CompilerCache {
  const maxBytes = context.settings.compilerCacheBytes;
  // Without a sandbox each build has other paths, and nothing could keep one recipe's objects from another.
  if (!request || !maxBytes || !toolchain.ccache || sandbox === "none" || "CCACHE_DISABLE" in environment)
    return { during: (_, work) => work() };
  // The copy counts against the limit of the build's folder, and must leave room for what the build adds.
  const store = new ObjectStore(request.folder, maxBytes, context.settings.limits.treeBytes / 2);
  return new Ccache({ request, store, context, signal, onReuse });
}

interface Parts {
  request: CompilerCacheRequest;
  store: ObjectStore;
  context: BuildContext;
  signal: AbortSignal;
  onReuse(): void;
}

class Ccache implements CompilerCache {
  readonly #parts: Parts;
  #survey: Promise<Survey | undefined> | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async during<T>(phase: CachedPhase, work: () => Promise<T>): Promise<T> {
    const { request, context, signal } = this.#parts;
    this.#survey ??= survey(context).catch(this.#note("used"));
    const found = await this.#survey;
    if (!found) return work();
    const entryOf = (scope: string): string => sha256(`${scope} ${phase} ${found.surroundings}`);
    const own = entryOf(request.scope);
    const files = { objects: `ccache-${phase}`, log: `ccache-${phase}.log` };
    const configuration = join(context.folders.tools, CONFIGURATION_FILE);
    await this.#restore(files, own, request.fallbackScope && entryOf(request.fallbackScope))
      .then(() => writeFileSync(configuration, ccacheConfiguration(files, found.mustPreprocess)))
      .catch(this.#note("used"));
    try {
      return await work();
    } finally {
      rmSync(configuration, { force: true });
      if (!signal.aborted) await this.#save(files, own).catch(this.#note("saved"));
    }
  }

  async #restore(files: CcacheFiles, own: string, fallback: string | undefined): Promise<void> {
    const { store, context, signal, onReuse } = this.#parts;
    // Any earlier step could write to the cache folder.
    for (const name of [files.objects, files.log]) await removeUntrusted(join(context.folders.cache, name));
    const entry = [own, fallback].find((name) => name && store.has(name));
    if (entry === own) onReuse();
    // ccache checks each of its files, so what a damaged entry did yield is safe to use, and is saved in its place.
    if (entry)
      await store
        .restore(entry, join(context.folders.cache, files.objects), signal)
        .catch(this.#note("read"));
  }

  async #save(files: CcacheFiles, own: string): Promise<void> {
    const { store, context, signal } = this.#parts;
    const outcomes = await readEnd(context.folders.cache, files.log, MOST_OUTCOME_BYTES);
    const hits = outcomes.match(/^\w+_cache_hit$/gm)?.length ?? 0;
    const misses = outcomes.match(/^cache_miss$/gm)?.length ?? 0;
    if (hits + misses > 0)
      context.say(`The compiler cache had ${hits} of ${count(hits + misses, "object")}.`);
    const objects = join(context.folders.cache, files.objects);
    if (misses > 0 && lstatIfPresent(objects)?.isDirectory()) await store.save(own, objects, signal);
  }

  #note(action: string): (error: unknown) => undefined {
    return (error) => {
      this.#parts.context.say(`The compiler cache could not be ${action}: ${messageOf(error)}`);
    };
  }
}
