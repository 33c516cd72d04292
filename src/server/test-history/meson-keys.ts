import { stableName } from "../../tap/compare.ts";
import { mesonProgramOf, mesonSpellings } from "../../tap/meson-names.ts";
import type { StoredTest } from "../store/tests.ts";

/**
 * Chooses the keys of one suite of Meson's tests. Versions of Meson name the same test differently, so a test takes
 * the key that it has in the baseline under any spelling, and with that key its identity and its history.
 */
export class MesonKeys {
  readonly #byName = new Map<string, string>();
  readonly #bySpelling = new Map<string, string>();
  /** By key, the name that has taken it in this report. */
  readonly #taken = new Map<string, string>();
  readonly #itemised = new Set<string>();

  constructor(baseline: Pick<StoredTest, "name" | "key">[]) {
    for (const { name, key } of baseline) {
      this.#byName.set(stableName(name), key);
      for (const spelling of mesonSpellings(stableName(name))) this.#bySpelling.set(spelling, key);
    }
  }

  keyOf(name: string): string {
    const [fullest = name] = mesonSpellings(name);
    const known = this.#inBaseline(name);
    const key = known !== undefined && (this.#taken.get(known) ?? name) === name ? known : fullest;
    this.#taken.set(key, name);
    return key;
  }

  /** For a subtest whose whole program is one test in the baseline, that test's key. */
  programKeyOf(name: string): string | undefined {
    const program = mesonProgramOf(name);
    const key = program === undefined ? undefined : this.#inBaseline(program);
    if (key !== undefined) this.#itemised.add(key);
    return key;
  }

  /** Whether the baseline's test is a program whose subtests have now been reported in its place. */
  isItemised(key: string): boolean {
    return this.#itemised.has(key);
  }

  #inBaseline(name: string): string | undefined {
    const keys = [name, ...mesonSpellings(name)].map((spelling) => this.#byName.get(spelling));
    return keys.find((key) => key !== undefined) ?? this.#bySpelling.get(name);
  }
}
