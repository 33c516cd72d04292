import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { filesIn, readSigned } from "../../src/package/apk/signatures.ts";
import { verifyClearSigned } from "../../src/repository/formats/openpgp.ts";
import { neededFiles, packageFileOf } from "../../src/repository/needed-files.ts";
import { readPackage } from "../../src/repository/sign-package.ts";
import { parsePublicKey, verifyEmbedded } from "../../src/repository/signify.ts";
import { verifyRepositories } from "../../src/repository/verify.ts";
import { startServer } from "../../src/server/server.ts";
import { Layout } from "../../src/server/store/layout.ts";
import { DAMAGE } from "../support/damage.ts";
import { NEVER_THE_SAME, recipe } from "../support/recipes.ts";
import { serverForTest } from "../support/server.ts";
import { eventually } from "../support/wait.ts";

/** The files that a fault may hit, by their paths in the data directory. */
const TARGETS = {
  archive: /^archives\//,
  ".pkg": /^repo\/.*\.pkg$/,
  ".deb": /\.deb$/,
  ".apk": /\.apk$/,
  provenance: /\.(intoto\.jsonl|cdx\.json)$/,
  index: /\/(index\.|InRelease|Packages|\.packages-|by-hash\/|APKINDEX|repository\.json)/,
  "public key": /^repo\/[^/]+$/,
  "conversion log": /\/\.ledger/,
  link: /^packages\//,
  "every copy": /^repo\/.*\/(noisy|plain)-[^/]*\.pkg$/,
  "secret key": /^keys\//,
  database: /^webhooksd\.db$/,
};
/** Nothing can make these again, so the server must refuse to start. */
const IRREPLACEABLE = ["secret key", "database"];

/** The long run sets FAULTS. The short one hits each target once. */
const FAULTS = Number(process.env.FAULTS ?? Object.keys(TARGETS).length);
const FAULTS_PER_ROUND = process.env.FAULTS === undefined ? 5 : 12;

const RECIPES = { ...recipe("plain"), ...recipe("noisy", { blocks: { install: NEVER_THE_SAME } }) };

/** Every target comes once in each shuffled hand, and the kinds of damage take turns. */
function dealFaults() {
  const [targets, kinds] = [Object.keys(TARGETS), Object.keys(DAMAGE)];
  const hands = fc.sample(fc.shuffledSubarray(targets, { minLength: targets.length }), FAULTS).flat();
  const fraction = fc.noBias(fc.integer({ min: 0, max: 9999 })).map((number) => number / 10_000);
  return fc
    .sample(fc.record({ which: fraction, where: fraction }), FAULTS)
    .map((chance, at) => ({ ...chance, target: hands[at], kind: kinds[at % kinds.length] }));
}

/** The parts of a signed index that no rebuild changes: what it says of the other packages, or apt's fields. */
function steadyEntriesIn(text) {
  const parts = text.replaceAll("\r", "").split(/\n\n|^Date:.*\n/m);
  return parts.filter((part) => !/noisy|^serial:/m.test(part)).map((part) => part.split("SHA256:")[0].trim());
}

/** A server whose files are damaged, and what its clients have seen. */
class Victim {
  tally = {};
  /** By path, the bytes of every package and provenance that was ever published. */
  #published = new Map();

  constructor(server) {
    this.server = server;
    this.layout = new Layout(server.data);
    this.key = parsePublicKey(this.read("repo/key.pub"), "key.pub");
  }

  count(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  read(path) {
    const full = join(this.server.data, path);
    return existsSync(full) ? readFileSync(full) : undefined;
  }

  /** The paths of the files that are in use, and by the path of each `.pkg`, those of its other copies. */
  async #inUse() {
    const { server, layout } = this;
    const copies = new Map();
    for (const { name, file } of (await server.index()).packages) {
      const own = `repo/main/x86_64/${file}`;
      const { meta } = await readPackage(join(server.data, own), this.key);
      const archive = relative(layout.root, layout.archive(meta.archiveSha256));
      copies.set(own, [archive, `packages/main/${name}/x86_64/latest/${file}`]);
    }
    const release = String(this.read("repo/main/deb/InRelease"));
    const published = [...(await neededFiles(layout.repositories))]
      .map((path) => relative(layout.root, path))
      .filter((path) => !path.includes("by-hash") || release.includes(basename(path)));
    return { copies, paths: [...published, ...[...copies.values()].flat()].sort() };
  }

  /** Notes the bytes of the files that are in use. No published name may have changed them. */
  async survey() {
    const { copies, paths } = await this.#inUse();
    await this.server.until("the links", () => paths.every((path) => this.read(path)));
    this.copies = copies;
    this.sound = new Map(paths.map((path) => [path, this.read(path)]));
    for (const [path, bytes] of this.sound) {
      if (!path.startsWith("repo/") || !packageFileOf(path)) continue;
      expect(bytes.equals(this.#published.get(path) ?? bytes), path).toBe(true);
      this.#published.set(path, bytes);
    }
  }

  /** Damages a file that this round has not hit yet. Returns undefined if the target has none left. */
  inject({ target, kind, which, where }, earlier, only) {
    const hit = earlier.flatMap(({ paths }) => paths);
    const pathsOf = (path) => (target === "every copy" ? [path, ...this.copies.get(path)] : [path]);
    const candidates = [...this.sound.keys()].filter(
      (path) =>
        TARGETS[target].test(path) &&
        path === (only ?? path) &&
        !pathsOf(path).some((each) => hit.includes(each)),
    );
    if (candidates.length === 0) return undefined;
    const paths = pathsOf(candidates[Math.floor(which * candidates.length)]);
    // A link shares its file's bytes, so only its removal is a fault of its own.
    const isShared = (path) => paths.length > 1 && TARGETS.link.test(path) && kind !== "deleted";
    for (const path of paths) if (!isShared(path)) DAMAGE[kind](join(this.server.data, path), where);
    this.count(`faults: ${kind}`);
    this.count(`faults in: ${target}`);
    return { paths, damaged: this.read(paths[0]) };
  }

  /** Damages a part of a stopped server, sees that it is named, and puts it back as an operator would. */
  async expectRefusal({ target, kind, which }) {
    const { data, configFile } = this.server;
    const files = ["webhooksd.db", ...readdirSync(join(data, "keys")).map((name) => `keys/${name}`)].filter(
      (path) => TARGETS[target].test(path),
    );
    const path = join(data, files[Math.floor(which * files.length)]);
    const [bytes, { mode }] = [readFileSync(path), statSync(path)];
    // Damage inside the database is found while the server runs, which has tests of its own.
    DAMAGE[kind](path, target === "database" && kind === "corrupted" ? 0 : 0.5);
    await expect(startServer(await loadConfig(configFile, {}), undefined)).rejects.toThrow(path);
    writeFileSync(path, bytes, { mode });
    for (const what of [`faults: ${kind}`, `faults in: ${target}`, "reported: refused to start"])
      this.count(what);
  }

  /** Downloads every package and signed index. Wrong bytes must come with an error, or fail a client's own check. */
  async download(withIndexes) {
    const apkKeys = await filesIn(this.sound.get("repo/apk-keys.tar"));
    const signedPartOf = {
      "index.spec.sig": async (bytes) => String(verifyEmbedded(bytes, this.key, "index")),
      InRelease: (bytes) => verifyClearSigned(String(bytes), String(this.sound.get("repo/key.asc"))),
      "APKINDEX.tar.gz": async (bytes) =>
        String((await readSigned(bytes, async (name) => apkKeys.get(name))).files.get("APKINDEX")),
    };
    for (const [path, bytes] of this.sound) {
      const open = withIndexes && signedPartOf[basename(path)];
      const served = open && (await this.#get(path));
      const accepted =
        served && (await open(served).catch(() => this.count("downloads: refused by their signature")));
      if (!accepted) continue;
      // The package that is never the same may have been built again by now, which gives a new date too.
      const [entries, soundEntries] = [accepted, await open(bytes)].map(steadyEntriesIn);
      expect(entries, path).toEqual(soundEntries);
      this.count("downloads: right");
    }
    for (const [path, bytes] of this.sound) {
      const served = path.startsWith("repo/") && packageFileOf(path) && (await this.#get(path));
      if (!served) continue;
      expect(served.equals(bytes), `${path} was served with wrong bytes`).toBe(true);
      this.count("downloads: right");
    }
  }

  async #get(path) {
    const answer = await this.server.fetch(`/${path}`);
    const bytes = Buffer.from(await answer.arrayBuffer());
    if (answer.ok) return bytes;
    expect([404, 503], path).toContain(answer.status);
    expect(answer.headers.get("cache-control")).toBe("no-cache");
    this.count("downloads: refused by the server");
  }

  /** Waits until nothing is wrong any more, and counts what became of each fault. */
  async recover(faults, logFrom) {
    const { server } = this;
    const outcomeOf = ({ paths: [path], damaged }, named) => {
      const [now, before] = [this.read(path), this.sound.get(path)];
      if (now?.equals(before)) return "mended: the same bytes";
      const goesOn = TARGETS["conversion log"].test(path) && now?.subarray(0, before.length).equals(before);
      const isRewritten =
        TARGETS.index.test(path) &&
        (path.includes("by-hash") ? !named.has(path) : now && !damaged?.equals(now));
      if (goesOn || isRewritten) return "mended: written anew with a later index";
      const isReplaced = !named.has(path) && /noisy has lost/.test(server.log.slice(logFrom));
      return isReplaced ? "reported, then mended: built again under a new name" : `not mended: ${path}`;
    };
    const outcomes = await eventually(async () => {
      const [{ problems }] = await server.items("/repositories");
      expect(problems).toEqual([]);
      expect((await server.items("/runs?limit=1"))[0].state).toBe("passed");
      const named = new Set((await this.#inUse()).paths);
      const found = faults.map((fault) => outcomeOf(fault, named));
      expect(found.filter((outcome) => outcome.startsWith("not"))).toEqual([]);
      expect((await verifyRepositories(`${server.url}/repo/main`, { key: this.key })).problems).toEqual([]);
      return found;
    });
    for (const outcome of outcomes) this.count(outcome);
  }
}

test(
  `each of ${FAULTS} damaged files is mended or reported, and no client takes a wrong byte`,
  async () => {
    const settings = { "package-manager": "package, deb, apk", "retry-delay": "1s" };
    const server = await serverForTest({ settings, files: RECIPES });
    await server.firstRunsEnded();
    const victim = new Victim(server);
    const [waiting, irreplaceable] = [[], []];
    for (const fault of dealFaults())
      (IRREPLACEABLE.includes(fault.target) ? irreplaceable : waiting).push(fault);

    let newest = "plain";
    for (let round = 0; waiting.length > 0; round++) {
      // What follows the damage is in turn a push, a start, and nothing but a request for a check.
      const isLast = waiting.length <= FAULTS_PER_ROUND;
      const next = isLast ? "start" : ["push", "start", "sync"][round % 3];
      await victim.survey();
      const [faults, logFrom] = [[], server.log.length];
      if (next === "start") {
        await server.stop();
        for (const fault of irreplaceable.splice(0, isLast ? FAULTS : FAULTS_PER_ROUND))
          await victim.expectRefusal(fault);
      }
      // No worker has unpacked the newest package yet, so its dependent must get its archive from the server.
      const [needed] = victim.copies.get(`repo/main/x86_64/${newest}-1.0-r0.pkg`);
      for (const fault of waiting.splice(0, FAULTS_PER_ROUND)) {
        const isAimed = next === "push" && fault.target === "archive";
        const injected = (isAimed && victim.inject(fault, faults, needed)) || victim.inject(fault, faults);
        if (injected) faults.push(injected);
        else waiting.push(fault);
      }
      if (next === "start") await server.start();
      if (next === "push") {
        const run = await server.pushAndWait(recipe(`later${round}`, { keys: { dependencies: newest } }));
        expect(run.state, run.reason).toBe("passed");
        newest = `later${round}`;
      }
      await victim.download(next !== "push");
      if (next !== "start") await server.admin("/repositories/main/sync");
      await victim.recover(faults, logFrom);
      victim.count("rounds");
    }
    await victim.survey();

    // A key that is lost while the server runs is a problem, and is not made anew.
    const aptKey = readdirSync(join(server.data, "keys")).find((name) => name.endsWith(".deb.sec"));
    DAMAGE.deleted(join(server.data, "keys", aptKey));
    await server.admin("/repositories/main/sync");
    const problem = await server.until(
      "a problem",
      async () => (await server.items("/repositories"))[0].problems[0],
    );
    expect(problem).toContain(`The server would not start again. keys/${aptKey} is missing`);
    await server.stop();
    expect(victim.read(`keys/${aptKey}`)).toBeUndefined();
    expect(victim.read("repo/key.asc")).toEqual(victim.sound.get("repo/key.asc"));

    const counts = Object.entries(victim.tally).sort();
    const outcomes = counts.filter(([what]) => /^(mended|reported)/.test(what));
    expect(outcomes.reduce((sum, [, amount]) => sum + amount, 0)).toBe(FAULTS);
    console.log(Object.fromEntries(counts));
  },
  300_000 + FAULTS * 5000,
);
