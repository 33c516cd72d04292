import { constants } from "node:fs";
import type { Readable } from "node:stream";
import { git, gitStream } from "./git.ts";
import { ObjectReader } from "./object-reader.ts";

export interface TreeEntry {
  mode: string;
  id: string;
  path: string;
}

const SPACE = 0x20;
const FEW_FILES = 32;
const SMALL_FILE_BYTES = 64 * 2 ** 10;

/** Reads commits, trees and files from a git directory. */
export class GitObjects {
  protected readonly reader: ObjectReader;
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
    this.reader = new ObjectReader(folder);
  }

  async describe(
    commit: string,
  ): Promise<{ tree: string; author: string; committer: string; subject: string; message: string }> {
    const { content } = await this.#need(`${commit}^{commit}`);
    const split = content.indexOf("\n\n");
    const headerBytes = content.subarray(0, split < 0 ? undefined : split);
    const encoding = /^encoding (.*)/m.exec(headerBytes.toString())?.[1] ?? "";
    const header = decode(headerBytes, encoding);
    const field = (pattern: RegExp): string => pattern.exec(header)?.[1] ?? "";
    const message = decode(content.subarray(headerBytes.length), encoding);
    const [paragraph = ""] = message.trimStart().split(/\n\s*\n/, 1);
    return {
      tree: field(/^tree (.*)/),
      author: field(/^author ([^<\n]*)</m)
        .trim()
        .slice(0, 100),
      committer: field(/^committer [^<\n]*<([^>\n]*)>/m),
      message: message.trimStart(),
      subject: paragraph
        .split("\n")
        .map((line) => line.trimEnd())
        .join(" ")
        .trimEnd()
        .slice(0, 200),
    };
  }

  async has(commit: string): Promise<boolean> {
    return (await this.reader.read(commit, 0))?.type === "commit";
  }

  /** The best common ancestor of two commits, or undefined if they share no history. */
  async mergeBase(one: string, other: string): Promise<string | undefined> {
    const output = await git(this.#folder, ["merge-base", one, other], { alsoSucceedsWith: 1 });
    return output.toString().trim() || undefined;
  }

  /** A commit counts as its own ancestor. One that is not in this repository is nobody's. */
  async isAncestor(ancestor: string, commit: string): Promise<boolean> {
    return (await this.has(ancestor)) && (await this.mergeBase(ancestor, commit)) === ancestor;
  }

  readFile(commit: string, path: string): Promise<Buffer> {
    return git(this.#folder, ["cat-file", "blob", `${commit}:${path}`]);
  }

  /** Undefined if there is no such file, or if it is larger than `mostBytes`. */
  async fileIn(tree: string, path: string, mostBytes: number): Promise<Buffer | undefined> {
    const object = await this.reader.read(`${tree}:${path}`, mostBytes);
    return object?.type === "blob" ? object.content : undefined;
  }

  /** Lists a tree's entries, without descending into subtrees. */
  async entriesOf(tree: string): Promise<TreeEntry[]> {
    const { id, content } = await this.#need(tree);
    const entries: TreeEntry[] = [];
    for (let at = 0; at < content.length; ) {
      const space = content.indexOf(SPACE, at);
      const idStart = content.indexOf(0, space) + 1;
      if (space < 0 || idStart === 0) throw new Error(`The tree ${tree} is damaged.`);
      const mode = content.toString("latin1", at, space).padStart(6, "0");
      at = idStart + id.length / 2;
      entries.push({
        mode,
        id: content.toString("hex", idStart, at),
        path: content.toString("utf8", space + 1, idStart - 1),
      });
    }
    return entries;
  }

  /** The contents of the blobs, keyed by id. Blobs larger than `mostBytes` are left out. */
  async readBlobs(ids: string[], mostBytes: number): Promise<Map<string, Buffer>> {
    const objects = await Promise.all(ids.map((id) => this.reader.read(id, mostBytes)));
    const lost = ids.find((_, at) => !objects[at]);
    if (lost) throw new Error(`The repository has no ${lost}.`);
    return new Map(objects.flatMap((object) => (object?.content ? [[object.id, object.content]] : [])));
  }

  /**
   * Reads all files of a small, flat tree. Undefined if the tree has too many entries, a large file, anything
   * but regular files, or a name that is not UTF-8.
   */
  async fewFilesOf(
    tree: string,
  ): Promise<{ name: string; isExecutable: boolean; content: Buffer }[] | undefined> {
    const entries = await this.entriesOf(tree);
    const isPlain = ({ mode, path }: TreeEntry): boolean =>
      mode.startsWith("100") && !path.includes("\uFFFD");
    if (entries.length > FEW_FILES || !entries.every(isPlain)) return undefined;
    // Sizes come first: git would send a large file whole, only for it to be dropped.
    const sizes = await Promise.all(entries.map(({ id }) => this.reader.sizeOf(id)));
    if (sizes.some((size = 0) => size > SMALL_FILE_BYTES)) return undefined;
    const blobs = await this.readBlobs(
      entries.map(({ id }) => id),
      SMALL_FILE_BYTES,
    );
    const files = entries.flatMap(({ id, mode, path: name }) => {
      const content = blobs.get(id);
      return content
        ? [{ name, isExecutable: (Number.parseInt(mode, 8) & constants.S_IXUSR) !== 0, content }]
        : [];
    });
    return files.length === entries.length ? files : undefined;
  }

  /** Streams the tree as a tar. The stream fails if git does, and destroying it ends git. */
  archive(tree: string): Readable {
    // git streams only the files that it takes for big, and reads any other into its memory.
    const settings = { "tar.umask": "022", "core.bigFileThreshold": "1m" };
    return gitStream(this.#folder, ["archive", "--format=tar", tree], settings);
  }

  async #need(name: string): Promise<{ id: string; content: Buffer }> {
    const object = await this.reader.read(name);
    if (!object?.content) throw new Error(`The repository has no ${name}.`);
    return { id: object.id, content: object.content };
  }
}

function decode(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding || "utf-8").decode(bytes);
  } catch {
    return bytes.toString();
  }
}
