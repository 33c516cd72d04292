import { join } from "node:path";
import { expect, test } from "vitest";
import { trialRef } from "../../src/coordinator/trials/names.ts";
import { Mirror, MissingRef } from "../../src/git/mirror.ts";
import { gate } from "../support/gate.ts";
import { recipeRepository } from "../support/git.ts";
import { scratch } from "../support/scratch.ts";
import { until } from "../support/wait.ts";

const never = new AbortController().signal;
const mirrorOf = (url) => new Mirror(join(scratch(), "mirror.git"), { url, settings: {} });

test("a fetch from a server that never answers ends when it is called off", async () => {
  const site = await gate();
  const stopping = new AbortController();
  const fetching = mirrorOf(`${site.url}/recipes.git`).fetch("refs/heads/main", stopping.signal);
  await until("the request", () => site.requests.length > 0);
  stopping.abort(new Error("called off"));
  await expect(fetching).rejects.toThrow("called off");
});

test.each(["sha1", "sha256"])(
  "with %s, a commit changes one file, and a push never replaces what it did not expect",
  async (format) => {
    const remote = recipeRepository(scratch(), [`--object-format=${format}`]);
    const path = "bibliothèques/a b/recipe.spec";
    const parent = remote.commit({
      [path]: "old\n",
      "bibliothèques/a b/é\tpatch": "x",
      "other/recipe.spec": "old\n",
    });
    const mirror = mirrorOf(remote.folder);
    await mirror.fetch("refs/heads/main");
    await expect(mirror.fetch("refs/heads/topic")).rejects.toBeInstanceOf(MissingRef);

    const change = { path, content: Buffer.from("new\n") };
    const commit = await mirror.commit({
      parent,
      change,
      message: "Update\n",
      ref: trialRef("odd~name..lock"),
    });
    await mirror.push(commit, "refs/heads/topic", undefined, never);
    expect(remote.git("-c", "core.quotePath=false", "diff", "--name-only", "main", "topic")).toBe(path);
    expect(remote.git("show", `topic:${path}`)).toBe("new");

    const persons = remote.commit({ README: "By hand.\n" });
    remote.git("branch", "--force", "topic", persons);
    for (const expected of [undefined, commit])
      await expect(mirror.push(commit, "refs/heads/topic", expected, never)).rejects.toThrow(/stale info/);
    expect(remote.git("rev-parse", "topic")).toBe(persons);
  },
);
