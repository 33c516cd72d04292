import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { buildSettingsFor } from "../../src/config/build-settings.ts";
import { loadConfig } from "../../src/config/load.ts";
import { GitObjects } from "../../src/lib/git/objects.ts";
import { sha256 } from "../../src/lib/system/hash.ts";
import { packageFileName } from "../../src/package/meta.ts";
import { RecipeReader } from "../../src/plan/snapshot/recipe-reader.ts";
import { PROVENANCE_SUFFIX, SBOM_SUFFIX } from "../../src/repository/provenance/files.ts";
import { Layout } from "../../src/server/store/layout.ts";
import { openStore } from "../../src/server/store/store.ts";
import { recipe } from "../../test/support/recipes.ts";
import { TestServer } from "../../test/support/server.ts";
import { pollUntil } from "./measure.ts";
import { untilIdle } from "./peer.ts";
import { repeatLastRound } from "./repeat-round.ts";
import { ARCH, storeEmptyRuns, storeRound, storeUploads } from "./round.ts";

/**
 * The first three rounds differ: a broken recipe's test passes, then is a new failure, then is still failing. Later
 * rounds are copies of the third.
 */
const DISTINCT_ROUNDS = 3;

/**
 * A running, idle server whose `recipes` recipes have each had `rounds` builds with `points` tests. Those that are
 * `broken` have failed since the second round. Before each round came `emptyRuns` pushes that built nothing. The results
 * are modelled, since building them would take hours.
 */
export async function serverWithHistory(history) {
  const { recipes, rounds = 1, points = 0, emptyRuns = 0, uploads = 0, broken = () => false } = history;
  // The modelled packages would not pass for real ones.
  const server = new TestServer({ settings: { scrub: false } });
  onTestFinished(() => server.remove());
  const commit = commitRecipes(server.recipes, recipes);
  const reader = new RecipeReader(new GitObjects(`${server.recipes.folder}/.git`), [
    buildSettingsFor(await loadConfig(undefined, {}), ARCH),
  ]);
  const graph = (await reader.read(commit, () => undefined)).graphs.get(ARCH);

  const layout = new Layout(server.data);
  mkdirSync(layout.root);
  let store = openStore(layout.database);
  const play = (round) => {
    const suffix = round === rounds ? "" : ` ${round}`;
    const wanted = [...graph.values()].map(({ recipe: { tree, key, ...rest } }) => ({
      ...{ ...rest, tree: tree + suffix, key: key + suffix },
      fails: round > 1 && broken(rest.name),
    }));
    storeEmptyRuns(store, emptyRuns);
    return storeRound(store, wanted, points);
  };
  for (let round = 1; round < rounds && round <= DISTINCT_ROUNDS; round++) await play(round);
  store.close();
  repeatLastRound(layout.database, emptyRuns + 1, rounds - DISTINCT_ROUNDS - 1);
  store = openStore(layout.database);
  const lastRun = await play(rounds);
  store.transaction(() => {
    for (const build of store.builds.ofRun(lastRun)) recordAsSigned(store, layout, build);
  });
  await storeUploads(store, uploads, points);
  store.close();

  await server.start();
  await pollUntil(async () => (await server.items(`/runs?commit=${commit}`))[0]?.finishedAt);
  const [newest] = await server.items("/builds?limit=1");
  if (newest.id !== recipes * rounds) throw new Error(`The history was built again: ${newest.cause}`);
  await untilIdle(server.process.pid);
  return server;
}

/** Commits the recipes with `git fast-import`, so that they are in one pack file, as on a forge. */
function commitRecipes({ folder, git }, amount) {
  const files = Array.from({ length: amount }, (_, at) => Object.entries(recipe(`recipe${at}`))).flat();
  const input = [
    "commit refs/heads/main\ncommitter Test <test@example.org> 0 +0000\ndata 7\nRecipes\nfrom refs/heads/main^0",
    ...files.map(([path, text]) => `M 644 inline ${path}\ndata ${Buffer.byteLength(text)}\n${text}`),
  ].join("\n");
  execFileSync("git", ["fast-import", "--quiet"], { cwd: folder, input });
  git("reset", "--quiet", "--hard");
  return git("rev-parse", "HEAD");
}

/**
 * Records a build's packages as signed and writes stand-ins for their files, so that the server has only the index to write.
 */
function recordAsSigned(store, layout, { id, repository, arch, packages }) {
  const repoArch = { repository, arch };
  for (const path of store.scrub.archivesOf(id).map((hash) => layout.archive(hash))) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, "");
  }
  for (const { contentHash, ...summary } of packages) {
    const file = packageFileName(summary);
    const path = join(layout.repoArch(repoArch), file);
    mkdirSync(dirname(path), { recursive: true });
    for (const suffix of ["", PROVENANCE_SUFFIX, SBOM_SUFFIX]) writeFileSync(path + suffix, file);
    store.publications.reserveFile(repoArch, { contentHash, plainName: file, release: summary.release });
    const entry = { ...summary, file, sha256: sha256(file), size: file.length };
    store.publications.confirmFile(repoArch, contentHash, JSON.stringify(entry));
  }
}
