import { onTestFinished } from "vitest";
import { delivery, fakeForge } from "./forges.ts";
import { HOOK_SECRET, TestServer } from "./server.ts";

export const PUBLIC_URL = "https://localhost";

/** A server whose recipes, `files`, are on a fake forge. Its first run has ended. */
export async function serverOnForge(name, { settings = {}, repository = {}, files = {} } = {}) {
  const keys = { ...repository };
  const server = new TestServer({
    settings: { "public-url": PUBLIC_URL, ...settings },
    repositories: { main: keys },
    files,
  });
  const forge = await fakeForge(name, { gitFolder: server.recipes.folder, largestPage: 2 });
  Object.assign(keys, forge.settings);
  onTestFinished(() => server.remove().finally(() => forge.stop()));
  await server.start();
  const first = await server.ended(await server.runOf(server.recipes.git("rev-parse", "HEAD")));

  const tell = async (event) => {
    const response = await server.fetch("/hooks/main", {
      method: "POST",
      ...delivery(name, event, HOOK_SECRET),
    });
    if (response.status !== 202) throw new Error(`The hook got ${response.status}: ${await response.text()}`);
  };
  return {
    server,
    forge,
    first,
    tell,
    /** Announces a pull request as it is now, and returns the run of its commit. */
    async announcePull(pull, action = "open") {
      await tell({ kind: "pull-request", ...pull, action });
      const query = `/runs?commit=${pull.commit}&trigger=pull-request`;
      return server.until("its run", async () => (await server.items(query))[0]);
    },
    /** Waits until the pull request has one comment, and it matches. Returns its text. */
    commentOn: (number, pattern) =>
      server.until(`a comment like ${pattern}`, () => {
        const [comment, another] = forge.commentsOn(number);
        return !another && pattern.test(comment?.body) && comment.body;
      }),
    /** Merges a pull request, and returns the branch's run once it has ended. */
    async merge(number, options) {
      const commit = forge.merge(number, options);
      await tell({ kind: "push", commit });
      return server.ended(await server.runOf(commit));
    },
    /** Waits until the commit's newest statuses are these, by architecture, and returns them. */
    async statuses(commit, states) {
      const newest = (arch) =>
        forge.statuses.findLast(
          (status) => status.commit === commit && status.context === `webhooksd/${arch}`,
        );
      const wanted = Object.entries(states);
      await server.until(`the statuses ${wanted}`, () =>
        wanted.every(([arch, state]) => newest(arch)?.state === state),
      );
      return wanted.map(([arch]) => newest(arch));
    },
  };
}
