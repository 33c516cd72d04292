import { constants } from "node:fs";
import { mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { exists, flushToDisk, undefinedIfAbsent, writeFileAtomically } from "../../../lib/system/files.ts";
import { checkedAgainst } from "../../../lib/system/hash.ts";
import type { BuildJobRef } from "../../../protocol/queues.ts";
import type { BuildResult } from "../../../protocol/worker-api.ts";
import { testResultSchema } from "../../../tap/schemas.ts";
import type { Layout } from "../../store/layout.ts";
import type { Store } from "../../store/store.ts";
import { writeTestReport } from "../../test-history/report-writer.ts";
import { Refusal } from "../refusal.ts";
import type { Attempts } from "./attempts.ts";
import { subjectOf } from "./results.ts";

export interface Upload {
  content: AsyncIterable<Uint8Array>;
  sha256: string;
}

/** Takes in what the worker of a build's current attempt sends. Each upload may be sent twice. */
export class Uploads {
  readonly #store: Store;
  readonly #layout: Layout;
  readonly #attempts: Attempts;

  constructor(store: Store, layout: Layout, attempts: Attempts) {
    this.#store = store;
    this.#layout = layout;
    this.#attempts = attempts;
  }

  async log(jobRef: BuildJobRef, offset: number, upload: Upload): Promise<void> {
    const path = this.#layout.attemptFile(this.#attempts.current(jobRef), "log");
    const chunks: Uint8Array[] = [];
    for await (const chunk of verified(upload)) chunks.push(chunk);
    await mkdir(dirname(path), { recursive: true });
    const file = await open(path, constants.O_WRONLY | constants.O_CREAT);
    try {
      const bytes = Buffer.concat(chunks);
      for (let done = 0; done < bytes.length; ) {
        done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
      }
    } finally {
      await file.close();
    }
  }

  tap(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    return writeFileAtomically(
      this.#layout.attemptFile(this.#attempts.current(jobRef), "tap"),
      verified(upload),
    );
  }

  archive(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    this.#attempts.current(jobRef);
    return writeFileAtomically(this.#layout.archive(upload.sha256), verified(upload));
  }

  /**
   * Stores the attempt's tests, which come as one TestResult in JSON per line. They are written in batches, so that
   * webhooks are answered in between.
   */
  async tests(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    const build = this.#attempts.current(jobRef);
    await writeTestReport(this.#store, subjectOf(build), async (add) => {
      for await (const group of linesOf(verified(upload)))
        await add(testResultSchema.parse(JSON.parse(group)));
    });
  }

  /** Ends the attempt, once all that its result refers to is on disk. */
  async result(jobRef: BuildJobRef, result: BuildResult): Promise<void> {
    await flushToDisk(this.#layout.attemptFile(this.#attempts.current(jobRef), "log")).catch(
      undefinedIfAbsent,
    );
    for (const { name, archiveSha256 } of result.packages) {
      if (!(await exists(this.#layout.archive(archiveSha256)))) {
        throw new Refusal("invalid", `The archive of ${name} has not been uploaded.`);
      }
    }
    this.#attempts.finish(jobRef, result);
  }
}

function verified({ content, sha256 }: Upload): AsyncIterable<Uint8Array> {
  return checkedAgainst(sha256, content, () => new Refusal("invalid", "The upload does not match its hash."));
}

/** Splits at line feeds only: `readline` would also split at U+2028, which JSON leaves as it is. */
async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let unfinished = "";
  for await (const chunk of chunks) {
    const lines = (unfinished + decoder.decode(chunk, { stream: true })).split("\n");
    unfinished = lines.pop() ?? "";
    yield* lines;
  }
  if (unfinished !== "") yield unfinished;
}
