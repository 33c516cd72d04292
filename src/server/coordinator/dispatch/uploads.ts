import { constants } from "node:fs";
import { mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import pLimit from "p-limit";
import { messageOf, UserError } from "../../../lib/system/errors.ts";
import { exists, flushToDisk, undefinedIfAbsent, writeFileAtomically } from "../../../lib/system/files.ts";
import { checkedAgainst } from "../../../lib/system/hash.ts";
import { describeBytes } from "../../../lib/system/words.ts";
import { atMost, joined } from "../../../package/bounded.ts";
import { checkArchive } from "../../../package/check-archive.ts";
import { unpackedBytes } from "../../../package/contents.ts";
import type { PackageMeta } from "../../../package/meta.ts";
import type { BuildJobRef } from "../../../protocol/queues.ts";
import { readResultLines } from "../../../protocol/result-lines.ts";
import { type BuildResult, errorResult, UPLOAD_LIMITS } from "../../../protocol/worker-api.ts";
import { prepareContentHash } from "../../../repository/sign-package.ts";
import type { Limits } from "../../../sandbox/settings.ts";
import type { TestResult } from "../../../tap/results.ts";
import { testResultSchema } from "../../../tap/schemas.ts";
import type { Layout } from "../../store/layout.ts";
import type { Store } from "../../store/store.ts";
import { writeTestReport } from "../../test-history/report-writer.ts";
import { Refusal } from "../refusal.ts";
import type { Attempts, Lease } from "./attempts.ts";
import { abiInfoOfResult, subjectOf } from "./results.ts";

export interface Upload {
  content: AsyncIterable<Uint8Array>;
  sha256: string;
}

/** What this process has received for one running attempt. */
interface Received {
  /** By hash, the bytes of each archive, so that one which is sent twice counts once. */
  archives: Map<string, number>;
  /** Set while its result is being checked and stored. */
  ending?: Promise<void> | undefined;
}

/** What a log, or a build's archives, may have beyond the configured limit: webhooksd's own lines, and tar's headers. */
const OVERHEAD_BYTES = 16 * 2 ** 20;
/** Each check runs an xz, which may take up to 1 GiB of memory. */
const CHECKS_AT_ONCE = 4;
const LONGEST_FINDING = 500;

/** Takes in what the worker of a build's current attempt sends. Each upload may be sent twice. */
export class Uploads {
  readonly #store: Store;
  readonly #layout: Layout;
  readonly #attempts: Attempts;
  readonly #limits: Limits;
  readonly #checking = pLimit(CHECKS_AT_ONCE);
  readonly #received = new WeakMap<Lease, Received>();

  constructor(store: Store, layout: Layout, attempts: Attempts, limits: Limits) {
    this.#store = store;
    this.#layout = layout;
    this.#attempts = attempts;
    this.#limits = limits;
  }

  async log(jobRef: BuildJobRef, offset: number, upload: Upload): Promise<void> {
    const path = this.#layout.attemptFile(this.#attempts.current(jobRef), "log");
    const bytes = await joined(bounded(upload, UPLOAD_LIMITS.logPieceBytes, "A piece of a log"));
    const { logBytes } = this.#limits;
    if (offset + bytes.length > logBytes + OVERHEAD_BYTES)
      throw new Refusal("too-large", `The log is larger than max-log-size, ${describeBytes(logBytes)}.`);
    await mkdir(dirname(path), { recursive: true });
    const file = await open(path, constants.O_WRONLY | constants.O_CREAT);
    try {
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
      bounded(upload, UPLOAD_LIMITS.reportBytes, "A build's TAP"),
    );
  }

  archive(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    const { archives } = this.#receivedFor(jobRef);
    const { treeBytes } = this.#limits;
    async function* counted(): AsyncGenerator<Uint8Array> {
      let bytes = 0;
      for await (const chunk of verified(upload)) {
        bytes += chunk.length;
        archives.set(upload.sha256, Math.max(bytes, archives.get(upload.sha256) ?? 0));
        if (sum([...archives.values()]) > treeBytes + OVERHEAD_BYTES)
          throw new Refusal(
            "too-large",
            `The archives are larger than max-tree-size, ${describeBytes(treeBytes)}.`,
          );
        yield chunk;
      }
    }
    return writeFileAtomically(this.#layout.archive(upload.sha256), counted());
  }

  /**
   * Stores the attempt's tests, which come as one TestResult in JSON per line. They are written in batches, so that
   * webhooks are answered in between.
   */
  async tests(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    const build = this.#attempts.current(jobRef);
    await writeTestReport(this.#store, subjectOf(build), async (add) => {
      const content = bounded(upload, UPLOAD_LIMITS.reportBytes, "A build's tests");
      for await (const line of linesOf(content, UPLOAD_LIMITS.testCharacters, "One test"))
        await add(testIn(line));
    });
  }

  async result(jobRef: BuildJobRef, upload: Upload): Promise<void> {
    const { resultBytes } = UPLOAD_LIMITS;
    const lines = linesOf(bounded(upload, resultBytes, "A result"), resultBytes, "A result");
    const result = await readResultLines(lines).catch((error) => {
      throw error instanceof UserError ? new Refusal("invalid", error.message) : error;
    });
    await this.finish(jobRef, result);
  }

  /**
   * Ends the attempt, once all that its result refers to is on disk and checked. Large archives take longer to check
   * than a worker waits for an answer, so a result that is sent again waits for the check that has begun.
   */
  finish(jobRef: BuildJobRef, result: BuildResult): Promise<void> {
    const received = this.#receivedFor(jobRef);
    received.ending ??= this.#end(jobRef, result).finally(() => {
      received.ending = undefined;
    });
    return received.ending;
  }

  async #end(jobRef: BuildJobRef, result: BuildResult): Promise<void> {
    await flushToDisk(this.#layout.attemptFile(this.#attempts.current(jobRef), "log")).catch(
      undefinedIfAbsent,
    );
    const fault = result.state === "passed" ? await this.#faultIn(jobRef, result.packages) : undefined;
    // Ending the attempt is one transaction, during which no webhook is answered, so its slow parts are done ahead.
    if (result.state === "passed" && fault === undefined) {
      abiInfoOfResult(result);
      for (const meta of result.packages) {
        await prepareContentHash(meta);
        await this.#store.outputs.saveAhead(jobRef.build, meta, () => this.#attempts.current(jobRef));
      }
    }
    // The recipe is not to blame, so the build is tried again, and no dependent ever sees these packages.
    this.#attempts.finish(jobRef, fault === undefined ? result : errorResult(fault));
    if (fault !== undefined) throw new Refusal("invalid", fault);
  }

  /** Why these packages must not be signed, if there is a reason. */
  async #faultIn(jobRef: BuildJobRef, packages: PackageMeta[]): Promise<string | undefined> {
    const { treeBytes } = this.#limits;
    if (sum(packages.map(({ manifest }) => unpackedBytes(manifest))) > treeBytes + OVERHEAD_BYTES)
      return `The worker sent packages that unpack to more than max-tree-size, ${describeBytes(treeBytes)}.`;
    for (const meta of packages) {
      // Cancelling the build, or revoking its token, ends the checks too.
      this.#attempts.current(jobRef);
      const archivePath = this.#layout.archive(meta.archiveSha256);
      if (!(await exists(archivePath))) return `The worker did not upload the archive of ${meta.name}.`;
      try {
        await this.#checking(() => checkArchive({ meta, archivePath }));
      } catch (error) {
        const finding = messageOf(error).slice(0, LONGEST_FINDING).replace(/\.$/, "");
        return `The server refused the archive of ${meta.name}: ${finding}.`;
      }
    }
    return undefined;
  }

  #receivedFor(jobRef: BuildJobRef): Received {
    const lease = this.#attempts.leaseOf(jobRef);
    const received = this.#received.get(lease) ?? { archives: new Map() };
    this.#received.set(lease, received);
    return received;
  }
}

function verified({ content, sha256 }: Upload): AsyncIterable<Uint8Array> {
  return checkedAgainst(sha256, content, () => new Refusal("invalid", "The upload does not match its hash."));
}

function bounded(upload: Upload, mostBytes: number, subject: string): AsyncIterable<Uint8Array> {
  const refusal = new Refusal("too-large", `${subject} may have at most ${describeBytes(mostBytes)}.`);
  return atMost(mostBytes, verified(upload), refusal);
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

function testIn(line: string): TestResult {
  try {
    return testResultSchema.parse(JSON.parse(line));
  } catch {
    throw new Refusal("invalid", "The tests must be one test result in JSON on each line.");
  }
}

/** Splits at line feeds only: `readline` would also split at U+2028, which JSON leaves as it is. */
async function* linesOf(
  chunks: AsyncIterable<Uint8Array>,
  longest: number,
  subject: string,
): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let unfinished = "";
  for await (const chunk of chunks) {
    const lines = decoder.decode(chunk, { stream: true }).split("\n");
    lines[0] = unfinished + lines[0];
    if (lines[0].length > longest)
      throw new Refusal("too-large", `${subject} may have at most ${describeBytes(longest)}.`);
    unfinished = lines.pop() ?? "";
    yield* lines;
  }
  if (unfinished !== "") yield unfinished;
}
