import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Merges } from "../../../src/lib/git/merges.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";

const lines = (first, last) => `${first}\n2\n3\n4\n${last}\n`;

test.each(["sha1", "sha256"])(
  "with %s, merges join lines, follow renames and name their conflicts",
  async (format) => {
    const { folder, git, commit } = recipeRepository(scratch(), [`--object-format=${format}`]);
    const merges = new Merges(join(folder, ".git"));
    const start = commit({ "é b/spec": lines(1, 5) });
    const on = (parent, files) => git("checkout", "--quiet", "--detach", parent) || commit(files);
    const tip = on(start, { "é b/spec": lines("one", 5) });

    const merged = await merges.merge(tip, on(start, { "é b": null, "moved/spec": lines(1, "five") }));
    expect(`${git("show", `${merged.commit}:moved/spec`)}\n`).toBe(lines("one", "five"));
    expect(await merges.merge(tip, on(start, { "é b/spec": lines("uno", 5) }))).toEqual({
      kind: "conflict",
      paths: ["é b/spec"],
    });
    expect(await merges.merge(tip, git("commit-tree", "-m", "Unrelated", `${tip}^{tree}`))).toEqual({
      kind: "conflict",
      paths: [],
    });

    // A cherry-pick leaves out what only the commit's parents have, as after a force-push of the branch.
    const picked = await merges.cherryPick(on(on(start, { dropped: "" }), { added: "" }), tip);
    expect(git("diff", "--name-only", tip, picked.tree)).toBe("added");
  },
);

test("a git that is too old to merge is told from a conflict", async () => {
  const bin = scratch({
    git: "#!/bin/sh\necho 'usage: git merge-tree <base-tree> <branch1> <branch2>' >&2\nexit 129\n",
  });
  vi.stubEnv("PATH", `${bin}:${process.env.PATH}`);
  onTestFinished(() => vi.unstubAllEnvs());
  expect(await new Merges(bin).merge("one", "other")).toEqual({ kind: "unsupported" });
});
