import { join } from "node:path";
import { UserError } from "../../lib/system/errors.ts";
import { type Converter, obstacleIn } from "../../package/conversion.ts";
import type { IndexEntry, ManifestEntry, PackageMeta } from "../../package/meta.ts";
import type { FormerPath, Succession } from "../../package/succession.ts";
import type { Keyring } from "../keyring.ts";
import { readPackage } from "../sign-package.ts";
import type { ConversionLog, ConvertedFile } from "./conversion-log.ts";
import { type FormatHistory, Losses, lostPaths } from "./history.ts";
import { type Clash, clashesOf, formerOwnersOf, isRetyping } from "./moves.ts";
import { planRetyping } from "./retyping.ts";

export interface SurveyOptions {
  converter: Converter;
  keyring: Keyring;
  /** Where the `.pkg` files are, and where the converted ones are. */
  from: string;
  to: string;
  /** The recipes whose paths go out as they are, even if the format cannot upgrade to them. */
  forced?: readonly string[];
}

/** What it would take to bring a format's index to the wanted packages. It writes nothing. */
export class Survey {
  /** By name, for the packages that are not listed yet. */
  readonly successions = new Map<string, Succession>();
  readonly obstacles = new Map<string, string>();
  readonly takesFrom = new Map<string, string[]>();
  readonly #wanted: Map<string, IndexEntry>;
  /** The losses that the change would add to the history. */
  readonly #pending = new Losses();
  readonly #lost = new Map<string, FormerPath[]>();

  private constructor(
    private readonly options: SurveyOptions,
    private readonly log: ConversionLog,
    private readonly history: FormatHistory,
    packages: IndexEntry[],
    private readonly lostEarlier: ReadonlyMap<string, FormerPath[]> | undefined,
  ) {
    this.#wanted = new Map(packages.map((entry) => [entry.name, entry]));
  }

  /** `earlier` is the last survey, which saves unpacking a held-back file for every new index. */
  static async of(
    packages: IndexEntry[],
    options: SurveyOptions,
    { log, history, earlier }: { log: ConversionLog; history: FormatHistory; earlier: Survey | undefined },
  ): Promise<Survey> {
    const survey = new Survey(options, log, history, packages, earlier ? earlier.#lost : undefined);
    for (const file of history.unretired()) survey.#pending.add(file, await survey.lostBy(file));
    for (const entry of packages)
      if (history.listed.get(entry.name)?.entry.sha256 !== entry.sha256) await survey.#examine(entry);
    return survey;
  }

  /** The paths that go when the wanted package takes this file's place, or with `isReplaced` false, when none does. */
  async lostBy({ name, source, file }: ConvertedFile, isReplaced = true): Promise<FormerPath[]> {
    const next = isReplaced ? this.#wanted.get(name) : undefined;
    if (next?.sha256 === source) return [];
    const key = `${file} ${next?.sha256}`;
    let lost = this.#lost.get(key) ?? this.lostEarlier?.get(key);
    if (!lost) {
      const old = await this.#pathsIn(file);
      lost = lostPaths(old, (old.length > 0 && next && (await this.#metaOf(next))?.manifest) || []);
    }
    this.#lost.set(key, lost);
    return lost;
  }

  async #examine(entry: IndexEntry): Promise<void> {
    const meta = await this.#metaOf(entry);
    if (!meta) {
      if (!this.log.convertedFrom(entry.sha256))
        this.obstacles.set(entry.name, "its .pkg is damaged or missing");
      return;
    }
    const clashes = this.#clashesIn(meta.manifest);
    const owners = clashes.flatMap(({ from }) => (this.history.isRetired(from) ? [] : from.name));
    this.takesFrom.set(entry.name, [...new Set(owners)]);
    const plan = clashes.some(isRetyping) ? await this.#planRetyping(entry, meta) : { standIns: [] };
    const obstacle = obstacleIn(meta) ?? ("obstacle" in plan ? plan.obstacle : undefined);
    if (obstacle) this.obstacles.set(entry.name, obstacle);
    const formerOwners = formerOwnersOf(entry, clashes, this.#wanted, this.log);
    if ("standIns" in plan) this.successions.set(entry.name, { formerOwners, ...plan });
  }

  #clashesIn(manifest: ManifestEntry[]): Clash[] {
    return clashesOf(manifest, (path) => [...this.history.losses.at(path), ...this.#pending.at(path)]);
  }

  async #planRetyping(entry: IndexEntry, meta: PackageMeta): Promise<ReturnType<typeof planRetyping>> {
    const { converter, forced = [] } = this.options;
    if (forced.includes(entry.recipe)) return { standIns: [] };
    const wanted = [...this.#wanted.values()];
    const siblingPaths = new Set<string>();
    for (const sibling of wanted.filter((each) => each.recipe === entry.recipe && each !== entry))
      for (const { path } of (await this.#metaOf(sibling))?.manifest ?? []) siblingPaths.add(path);
    // A change that is out already, because it was forced or the first release published it, stays as it is.
    const last = this.history.unretired().findLast(({ name }) => name === entry.name);
    const lastPaths = last ? await this.#pathsIn(last.file) : [];
    const wasFolder = new Map(lastPaths.map(({ path, type }) => [path, type === "directory"]));
    const isOut = ({ now }: Clash): boolean => wasFolder.get(now.path) === (now.type === "directory");
    // An owner that has left for good is removed before this package is unpacked.
    const isUpgraded = ({ from }: Clash): boolean =>
      this.#wanted.has(from.name) || wanted.some(({ replaces }) => replaces?.includes(from.name));
    return planRetyping({
      meta,
      siblingPaths,
      swapsFilesAndFolders: converter.swapsFilesAndFolders,
      clashesIn: (manifest) =>
        this.#clashesIn(manifest).filter((clash) => isRetyping(clash) && !isOut(clash) && isUpgraded(clash)),
    });
  }

  /** Nothing can be known of a file that was deleted or damaged, and that must not stop publishing. */
  #pathsIn(file: string): Promise<FormerPath[]> {
    return this.options.converter.pathsIn(join(this.options.to, file)).catch(() => []);
  }

  /** Undefined for a `.pkg` that cannot be read. */
  async #metaOf({ file }: IndexEntry): Promise<PackageMeta | undefined> {
    try {
      return (await readPackage(join(this.options.from, file), this.options.keyring.publicKeys)).meta;
    } catch (error) {
      if (error instanceof UserError) return undefined;
      throw error;
    }
  }
}
