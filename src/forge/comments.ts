import { z } from "zod";
import type { MarkedComment } from "./api-types.ts";
import type { Call, Client } from "./client.ts";
import { isRejection } from "./failure.ts";
import { textOrEmpty } from "./pulls.ts";

const user = z.object({ id: z.number() });

/** GitLab calls the writer `author`, and the others `user`. GitHub gives null for a deleted account. */
const comment = z
  .object({ id: z.int(), body: textOrEmpty, user: user.nullish(), author: user.nullish() })
  .transform((json) => ({ number: json.id, body: json.body, author: (json.user ?? json.author)?.id }));

/** How a forge keeps the comments of a pull request. */
export interface CommentDialect {
  listPath(pull: number): string;
  itemPath(pull: number, comment: number): string;
  listQuery: Record<string, string>;
  editMethod: Call["method"];
  /** Makes a text safe to post, and short enough. */
  fitBody(text: string): string;
}

/** Keeps one comment for each mark on a pull request. */
export class Comments {
  readonly #client: Client;
  readonly #dialect: CommentDialect;
  /** The id of the token's user, once it is known. */
  #self: number | undefined;

  constructor(client: Client, dialect: CommentDialect) {
    this.#client = client;
    this.#dialect = dialect;
  }

  async ensure(pull: number, { mark, body }: MarkedComment, signal: AbortSignal): Promise<void> {
    const { listPath, itemPath, listQuery: query, editMethod, fitBody } = this.#dialect;
    // The mark comes first, so that shortening keeps it, and a reply that quotes the comment does not start with it.
    const hidden = `<!-- ${mark} -->`;
    const text = fitBody(`${hidden}\n\n${body}`).trimEnd();
    const path = listPath(pull);
    const all = await this.#client.list(comment, { path, query, signal });
    const marked = all.filter((each) => each.body.startsWith(hidden)).reverse();
    if (marked.length > 0) this.#self ??= await this.#readSelf(signal);

    const ours = () => marked.filter(({ author }) => author !== undefined && author === this.#self);
    if (ours().length === 0) {
      // A token that may not read its user learns it from this answer. If an older comment then proves to be its own,
      // the new one is deleted below.
      const created = await this.#client.read(comment, {
        method: "POST",
        path,
        body: { body: text },
        signal,
      });
      this.#self = created.author;
      marked.push({ ...created, body: text });
    }
    const [oldest, ...duplicates] = ours();
    for (const { number } of duplicates) {
      await this.#client.send({ method: "DELETE", path: itemPath(pull, number), signal });
    }
    if (oldest && oldest.body.trimEnd() !== text) {
      const edit = { method: editMethod, path: itemPath(pull, oldest.number), body: { body: text }, signal };
      await this.#client.send(edit);
    }
  }

  /** Undefined for a GitHub App's token, and for a Gitea token without the scope `read:user`. */
  async #readSelf(signal: AbortSignal): Promise<number | undefined> {
    try {
      return (await this.#client.read(user, { method: "GET", root: "user", path: "", signal })).id;
    } catch (error) {
      if (isRejection(error, 403, 404) && error.kind !== "unavailable") return undefined;
      throw error;
    }
  }
}
