import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { gitEnvironment } from "./git.ts";

export interface GitObject {
  id: string;
  type: string;
  size: number;
  /** Undefined if the object is larger than the caller's `mostBytes`. */
  content: Buffer | undefined;
}

interface ReadRequest {
  mostBytes: number;
  resolve(object: GitObject | undefined): void;
  reject(error: Error): void;
}

interface Incoming extends Omit<GitObject, "content"> {
  /** The bytes still to be read, including the line feed that git prints after the content. */
  bytesLeft: number;
  chunks: Buffer[] | undefined;
}

/** `--batch-check` prints an object's header without its content. */
type Mode = "--batch" | "--batch-check";

const IDLE_MS = 10_000;
const LINE_FEED = 0x0a;

/**
 * Reads objects through one long-running `git cat-file --batch`, since starting git costs as much as a
 * hundred reads.
 */
export class ObjectReader {
  readonly #folder: string;
  readonly #processes = new Map<Mode, CatFileProcess>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** `name` is an id, or anything else that git can resolve. Undefined if there is no such object. */
  read(name: string, mostBytes = Number.POSITIVE_INFINITY): Promise<GitObject | undefined> {
    return this.#request("--batch", name, mostBytes);
  }

  async sizeOf(name: string): Promise<number | undefined> {
    return (await this.#request("--batch-check", name, 0))?.size;
  }

  /**
   * Call this before recreating the repository, or git would keep reading the deleted files that it has open.
   */
  close(): void {
    for (const catFile of this.#processes.values()) catFile.close();
  }

  #request(mode: Mode, name: string, mostBytes: number): Promise<GitObject | undefined> {
    if (/[\n\r\0]/.test(name)) return Promise.resolve(undefined);
    const open = this.#processes.get(mode);
    const catFile = open?.isOpen ? open : new CatFileProcess(this.#folder, mode);
    this.#processes.set(mode, catFile);
    return catFile.request(name, mostBytes);
  }
}

/** One `git cat-file` process. It answers requests in order, and is closed when idle. */
class CatFileProcess {
  isOpen = true;
  readonly #git: ChildProcessWithoutNullStreams;
  readonly #idleTimer: NodeJS.Timeout;
  readonly #requests = new Set<ReadRequest>();
  readonly #mode: Mode;
  #header = "";
  #body: Incoming | undefined;

  constructor(folder: string, mode: Mode) {
    this.#mode = mode;
    const env = { ...process.env, ...gitEnvironment({}) };
    this.#git = spawn("git", ["--git-dir", folder, "cat-file", mode], { env, detached: true });
    let errorOutput = "";
    const fail = (message: string): void => {
      this.isOpen = false;
      for (const { reject } of this.#requests) reject(new Error(message));
    };
    this.#git.on("error", (error) => fail(`git could not start (${error.message})`));
    this.#git.on("close", () =>
      fail(errorOutput.trim().replaceAll(/\s*\n\s*/g, " ") || "git cat-file ended early"),
    );
    if (!this.#git.stdin) throw new Error("git could not start (too many open files)");
    this.#idleTimer = setTimeout(() => this.close(), IDLE_MS).unref();
    this.#git.stdin.on("error", () => {}); // The close handler reports the cause.
    this.#git.stdout.on("data", (chunk) => this.#take(chunk));
    this.#git.stderr.on("data", (text) => {
      errorOutput = (errorOutput + text).slice(-1000);
    });
  }

  request(name: string, mostBytes: number): Promise<GitObject | undefined> {
    if (this.#requests.size === 0) this.#keepProcessAlive(true);
    const { stdin } = this.#git;
    // Requests made in the same tick are sent in one write.
    if (stdin.writableCorked === 0) {
      stdin.cork();
      process.nextTick(() => stdin.uncork());
    }
    stdin.write(`${name}\n`);
    return new Promise((resolve, reject) => this.#requests.add({ mostBytes, resolve, reject }));
  }

  /** Accepts no more requests. Those already sent are still answered. */
  close(): void {
    this.isOpen = false;
    this.#git.stdin.end();
  }

  #take(chunk: Buffer): void {
    let rest = chunk;
    for (const request of this.#requests) {
      if (rest.length > 0 && !this.#body) rest = this.#takeHeader(rest, request);
      if (rest.length > 0 && this.#body) rest = this.#takeBody(rest, this.#body, request);
      if (rest.length === 0) return;
    }
  }

  #takeHeader(bytes: Buffer, request: ReadRequest): Buffer {
    const end = bytes.indexOf(LINE_FEED);
    this.#header += bytes.toString("latin1", 0, end < 0 ? undefined : end);
    if (end < 0) return bytes.subarray(bytes.length);
    const [, id, type, digits] = /^([0-9a-f]+) (\w+) (\d+)$/.exec(this.#header) ?? [];
    const size = Number(digits);
    this.#header = "";
    if (!id || !type) this.#answer(request, undefined);
    else if (this.#mode === "--batch-check") this.#answer(request, { id, type, size, content: undefined });
    else
      this.#body = {
        id,
        type,
        size,
        bytesLeft: size + 1,
        chunks: size <= request.mostBytes ? [] : undefined,
      };
    return bytes.subarray(end + 1);
  }

  #takeBody(bytes: Buffer, body: Incoming, request: ReadRequest): Buffer {
    const taken = bytes.subarray(0, body.bytesLeft);
    body.chunks?.push(taken);
    body.bytesLeft -= taken.length;
    if (body.bytesLeft === 0) {
      this.#body = undefined;
      const content = body.chunks && Buffer.concat(body.chunks).subarray(0, -1);
      this.#answer(request, { id: body.id, type: body.type, size: body.size, content });
    }
    return bytes.subarray(taken.length);
  }

  #answer(request: ReadRequest, object: GitObject | undefined): void {
    this.#requests.delete(request);
    request.resolve(object);
    if (this.#requests.size > 0) return;
    this.#idleTimer.refresh();
    this.#keepProcessAlive(false);
  }

  #keepProcessAlive(isWaiting: boolean): void {
    const { stdin, stdout, stderr } = this.#git;
    for (const handle of [this.#git, ...([stdin, stdout, stderr] as Socket[])])
      handle[isWaiting ? "ref" : "unref"]();
  }
}
