import { chmodSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import { expect, test } from "vitest";
import { Mirror, MissingRef } from "../../../src/lib/git/mirror.ts";
import { GitObjects } from "../../../src/lib/git/objects.ts";
import { tarEntries } from "../../../src/package/tar.ts";
import { trialRef } from "../../../src/server/coordinator/trials/names.ts";
import { projectRoot } from "../../support/commands.ts";
import { DAMAGE } from "../../support/damage.ts";
import { gate } from "../../support/gate.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { until } from "../../support/wait.ts";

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

    const changes = new Map([
      [path, Buffer.from("new\n")],
      ["other/recipe.spec", null],
    ]);
    const commit = await mirror.commit({
      parent,
      changes,
      message: "Update\n",
      ref: trialRef("odd~name..lock"),
    });
    await mirror.push(commit, "refs/heads/topic", undefined, never);
    expect(remote.git("-c", "core.quotePath=false", "diff", "--name-only", "main", "topic")).toBe(
      `${path}\nother/recipe.spec`,
    );
    expect(remote.git("ls-tree", "topic")).not.toContain("other");
    expect(remote.git("show", `topic:${path}`)).toBe("new");

    const persons = remote.commit({ README: "By hand.\n" });
    remote.git("branch", "--force", "topic", persons);
    for (const expected of [undefined, commit])
      await expect(mirror.push(commit, "refs/heads/topic", expected, never)).rejects.toThrow(/stale info/);
    expect(remote.git("rev-parse", "topic")).toBe(persons);
  },
);

test.each(["sha1", "sha256"])("with %s, objects are read as git itself reads them", async (format) => {
  const remote = recipeRepository(scratch(), [`--object-format=${format}`]);
  const mirror = mirrorOf(remote.folder);
  const large = "x".repeat(200_000);
  const messages = ["One line", "\nTwo  \nlines é\n\nand a body", "", "Ends\r\n\r\nas on Windows"];
  for (const [at, message] of messages.entries()) {
    remote.commit({ "a b/é\nname": `${at}`, empty: "", large });
    remote.git("commit", "--amend", "--allow-empty-message", "--cleanup=verbatim", "-m", message);
    // Each fetch is seen by the git that read the one before.
    const commit = await mirror.fetch("refs/heads/main");
    const [id, tree, author, committer, subject = ""] = remote
      .git("log", "-1", "--format=%H%n%T%n%an%n%ce%n%s")
      .split("\n");
    expect({ id: commit, ...(await mirror.describe(commit)) }).toMatchObject({
      id,
      tree,
      author,
      committer,
      subject,
    });
    const entries = await mirror.entriesOf(tree);
    const listed = entries.map(({ mode, id, path }) => `${mode} ${id} ${path}\0`).join("");
    expect(listed).toBe(remote.git("ls-tree", "-z", "--format=%(objectmode) %(objectname) %(path)", tree));
  }

  const [empty, big] = ["empty", "large"].map((path) => remote.git("rev-parse", `main:${path}`));
  const absent = "1".repeat(empty.length);
  const blobs = async (mostBytes) =>
    [...(await mirror.readBlobs([big, empty, big], mostBytes)).values()].map(String);
  expect(await blobs(large.length)).toEqual([large, ""]);
  expect(await blobs(large.length - 1)).toEqual([""]);
  expect([await mirror.has(absent), await mirror.has(big)]).toEqual([false, false]);
  await expect(mirror.describe(absent)).rejects.toThrow(`has no ${absent}`);
  await expect(mirror.readBlobs([empty, absent], 1)).rejects.toThrow(`has no ${absent}`);
});

test("a mirror that is not there yet says so, and can be read once it is", async () => {
  const remote = recipeRepository(scratch());
  const commit = remote.commit({ file: "" });
  const mirror = mirrorOf(remote.folder);
  await expect(mirror.has(commit)).rejects.toThrow(/not a git repository/);
  await mirror.fetch("refs/heads/main");
  expect(await mirror.has(commit)).toBe(true);
});

test("a folder comes as files only if it is a few small and plain ones", async () => {
  const remote = recipeRepository(scratch());
  const many = Object.fromEntries(Array.from({ length: 100 }, (_, at) => [`many/${at}`, ""]));
  const files = { "few/é b": "text", "few/run": "#!/bin/sh\n", "deep/a/b": "", "linked/a": "" };
  writeFiles(remote.folder, files);
  symlinkSync("/etc/passwd", join(remote.folder, "linked/b"));
  remote.commit({ ...many, "large/a": "x".repeat(2 ** 20) });
  const mirror = mirrorOf(remote.folder);
  await mirror.fetch("refs/heads/main");
  const filesOf = (folder) => mirror.fewFilesOf(remote.git("rev-parse", `main:${folder}`));
  expect(await filesOf("few")).toEqual([
    { name: "run", isExecutable: true, content: Buffer.from("#!/bin/sh\n") },
    { name: "é b", isExecutable: false, content: Buffer.from("text") },
  ]);
  for (const folder of ["deep", "linked", "many", "large"]) expect(await filesOf(folder)).toBeUndefined();

  // Early versions of git kept the group's right to write.
  const blob = Buffer.from(remote.git("rev-parse", "main:few/run"), "hex");
  const raw = join(scratch({ tree: Buffer.concat([Buffer.from("100775 run\0"), blob]) }), "tree");
  const old = remote.git("hash-object", "-w", "-t", "tree", "--literally", raw);
  const objects = new GitObjects(remote.git("rev-parse", "--absolute-git-dir"));
  expect(await objects.fewFilesOf(old)).toMatchObject([{ isExecutable: true }]);
});

test("a folder's archive is streamed, and fails if git stops half-way", async () => {
  const remote = recipeRepository(scratch());
  const tree = `${remote.commit({ a: "a".repeat(2 ** 22), b: "last" })}^{tree}`;
  const objects = new GitObjects(join(remote.folder, ".git"));
  const sizes = [];
  for await (const { header, body } of tarEntries(objects.archive(tree)))
    sizes.push([header.name, (await buffer(body)).length]);
  expect(sizes).toEqual([
    ["a", 2 ** 22],
    ["b", 4],
  ]);

  const lost = remote.git("rev-parse", "HEAD:b");
  rmSync(join(remote.folder, ".git/objects", lost.slice(0, 2), lost.slice(2)));
  await expect(buffer(objects.archive(tree))).rejects.toThrow(lost);
});

test("a reader that has no descriptors for git says so, and leaves no timer to throw later", async () => {
  const program = `import { openSync } from "node:fs";
    import { mock } from "node:test";
    import { GitObjects } from "${projectRoot}dist/src/lib/git/objects.js";
    mock.timers.enable({ apis: ["setTimeout"] });
    try { for (;;) openSync("/dev/null"); } catch {}
    await new GitObjects("/").has("main").catch(({ message }) => console.log(message));
    mock.timers.runAll();`;
  const node = [process.execPath, "--input-type=module", "-e", program];
  const { stdout } = await execa("sh", ["-c", 'ulimit -n 99; exec "$@"', "sh", ...node]);
  expect(stdout).toBe("git could not start (too many open files)");
});

test("a mirror with a damaged file is made anew by the next fetch, and a sound one is left alone", async () => {
  const remote = recipeRepository(scratch());
  const commit = remote.commit({ "one/recipe.spec": "name: one\n" });
  const folder = join(scratch(), "mirror.git");
  const mirror = new Mirror(folder, { url: remote.folder, settings: {} });
  const fileOf = (name) => remote.git("rev-parse", name).replace(/^../, "objects/$&/");
  const faults = [
    ["truncated", fileOf("HEAD")],
    ["deleted", fileOf("HEAD:one")],
    ["corrupted", fileOf("HEAD:one/recipe.spec")],
    ["truncated", "refs/heads/main"],
    ["deleted", "HEAD"],
    ["corrupted", "info/attributes"],
  ];
  await mirror.fetch("refs/heads/main");
  for (const [kind, file] of faults) {
    chmodSync(join(folder, file), 0o644);
    DAMAGE[kind](join(folder, file));
    expect(await mirror.discardIfDamaged(never), file).toBeTypeOf("string");
    expect(await mirror.fetch("refs/heads/main")).toBe(commit);
    expect(String(await mirror.readFile(commit, "one/recipe.spec"))).toBe("name: one\n");
  }
  expect(await mirror.discardIfDamaged(never)).toBeUndefined();
});
