import { count, describeBytes, listInWords } from "../lib/system/words.ts";
import type {
  Dependent,
  Difference,
  DifferenceKind,
  Excerpt,
  PackageChange,
  RecipeChange,
  Result,
  Summary,
} from "./schema.ts";

// The wording of a summary, which the dashboard and the Markdown share. Import only types from the schema here: zod
// calls `new Function`, which the dashboard's content security policy forbids.

/** A string is webhooksd's own text. `name` and `code` are a recipe's or upstream's, and must never become markup. */
export type Span =
  string | { name: string; build?: number | undefined } | { code: string } | { alarm: string };

export interface Item {
  text: Span[];
  items?: Item[];
}

/** A longer quote starts folded. */
export const MOST_OPEN_LINES = 35;

export interface Quote extends Excerpt {
  title: Span[];
}

export interface Section {
  title: Span[];
  /** What follows the title on its line. */
  text: Span[];
  items: Item[];
  quotes: Quote[];
}

const LABELS: Record<DifferenceKind, [one: string, several: string, isAlarming?: true]> = {
  "tests-failing": ["test newly failing", "tests newly failing", true],
  "warnings-new": ["new warning", "new warnings", true],
  "patches-dropped": [
    "patch dropped, as upstream has merged it",
    "patches dropped, as upstream has merged them",
  ],
  "sonames-lost": ["soname lost", "sonames lost", true],
  "sonames-gained": ["soname gained", "sonames gained"],
  "symbols-lost": ["symbol lost", "symbols lost", true],
  "symbols-gained": ["symbol gained", "symbols gained"],
  "dependencies-new": ["new dependency", "new dependencies"],
  "dependencies-gone": ["dependency gone", "dependencies gone"],
  "files-removed": ["file removed", "files removed"],
  "files-added": ["file added", "files added"],
  "tests-gone": ["test gone", "tests gone"],
  "tests-added": ["test added", "tests added"],
};

/** No list shows more than `mostNames`. */
export function outlineOf(summary: Summary, mostNames = Number.POSITIVE_INFINITY): Section[] {
  return new Outliner(summary, mostNames).sections();
}

class Outliner {
  readonly #summary: Summary;
  readonly #mostNames: number;

  constructor(summary: Summary, mostNames: number) {
    this.#summary = summary;
    this.#mostNames = mostNames;
  }

  sections(): Section[] {
    const { recipes, moreRecipes } = this.#summary;
    const sectionsOf = (areRebuilt: boolean) =>
      recipes.filter(({ change }) => (change === "rebuilt") === areRebuilt).map((each) => this.#recipe(each));
    const more = { title: [`And ${count(moreRecipes, "more recipe")}`], text: [], items: [], quotes: [] };
    return [
      ...sectionsOf(false),
      ...(moreRecipes > 0 ? [more] : []),
      ...this.#dependents(),
      ...sectionsOf(true),
    ];
  }

  #recipe(recipe: RecipeChange): Section {
    const { change, results, differences, packages, licences } = recipe;
    const isResized = (each: PackageChange) => each.change === "changed" && each.differences.length === 0;
    const resized = packages.filter(isResized).map((each) => [{ code: each.name }, ` ${this.#size(each)}`]);
    const others = packages.filter((each) => !isResized(each));
    const sentences = results.map((result) => [...this.#result(result), "."]);
    const items = [
      ...differences.map((each) => this.#difference(each)),
      ...others.map((each) => this.#package(each)),
    ];
    if (change === "changed" && others.length === 0 && results.some(hasPassed)) {
      const size = resized.length > 0 ? ["Size: ", ...this.#list(resized), "."] : ["Same size."];
      sentences.push(["No files, symbols or dependencies added or removed."], size);
    } else if (resized.length > 0) items.push({ text: ["Other sizes: ", ...this.#list(resized)] });
    if (!licences)
      items.push({ text: ["Licence files were not compared: the published build has no record of them."] });
    return { title: titleOf(recipe), text: joined(sentences, " "), items, quotes: this.#quotes(recipe) };
  }

  #quotes({ results, licences, news }: RecipeChange): Quote[] {
    const quotes: Quote[] = [];
    for (const { reason, architectures } of results)
      if (reason !== "") quotes.push({ title: [`Why${this.#on(architectures)}`], lines: [reason], total: 1 });
    for (const { file, change, ...excerpt } of licences ?? [])
      quotes.push({ title: [{ alarm: `Licence file ${change}` }, " (", { code: file }, ")"], ...excerpt });
    if (!news) return quotes;
    const { file: code, isNew, ...excerpt } = news;
    const title = isNew
      ? ["New in ", { code }]
      : ["The start of ", { code }, ", whose new part is not known"];
    return [...quotes, { title, ...excerpt }];
  }

  /** The run's verdict says that it builds, so for a pass this only says what the tests were worth. */
  #result(result: Result): Span[] {
    const { state, build, architectures } = result;
    const [tested, where] = [testsInWords(result), this.#on(architectures)];
    if (hasPassed(result)) return [tested ?? "Built", where];
    return [
      { name: state.replace(/^./, (letter) => letter.toUpperCase()), build },
      where,
      tested ? `. ${tested}` : "",
    ];
  }

  #package(change: PackageChange): Item {
    const state = { added: [" is new, "], removed: [" ", { alarm: "is removed" }, ", "], changed: [": "] };
    return {
      text: [{ code: change.name }, ...state[change.change], this.#size(change)],
      items: change.differences.map((difference) => this.#difference(difference)),
    };
  }

  /** Architectures seldom agree to the byte, so this gives the one that changed most. */
  #size({ change, sizes }: PackageChange): string {
    const [largest] = sizes.toSorted((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before));
    const describe = ({ before, after }: { before: number; after: number }) => {
      if (change !== "changed") return describeBytes(before + after);
      if (before === after) return "same size";
      const growth = `${after > before ? "+" : "−"}${describeBytes(Math.abs(after - before))}`;
      return `${describeBytes(after)} (${growth})`;
    };
    if (!largest) return "";
    const alike = sizes.filter((size) => describe(size) === describe(largest));
    return describe(largest) + this.#on(alike.map(({ arch }) => arch));
  }

  #difference({ kind, library, names, total, architectures }: Difference): Item {
    const [one, several, isAlarming] = LABELS[kind];
    const label = count(total, one, several);
    const lead: Span[] = [
      isAlarming ? { alarm: label } : label,
      ...(library === null ? [] : [" in ", { code: library }]),
      `${this.#on(architectures)}: `,
    ];
    const codes = names.map((code) => [{ code }]);
    // A warning is a sentence or two, and is unreadable in a list with commas.
    if (kind === "warnings-new")
      return { text: lead, items: codes.slice(0, this.#mostNames).map((text) => ({ text })) };
    return { text: [...lead, ...this.#list(codes, total)] };
  }

  #dependents(): Section[] {
    const { dependents, dependentTotals, uncompared } = this.#summary;
    const describe = ({ recipe, results }: Dependent): Span[] => {
      const bad = results.find((result) => !hasPassed(result));
      const name = { name: recipe, build: (bad ?? results[0])?.build };
      const architectures = (bad ? [bad] : results).flatMap((result) => result.architectures);
      if (bad) return [name, " (", { alarm: bad.state }, `${this.#on(architectures)})`];
      return [name, this.#on(architectures).replace(/^ (.*)/, " ($1)")];
    };
    const sentences = (["rebuilt", "retested"] as const).flatMap((action) => {
      const some = dependents.filter((each) => each.action === action).map(describe);
      const total = dependentTotals[action];
      return total === 0 ? [] : [[`${total} ${action}: `, ...this.#list(some, total), "."]];
    });
    if (uncompared > 0)
      sentences.push([`${uncompared} of those rebuilt were not compared with their published packages.`]);
    return sentences.length > 0
      ? [{ title: ["Dependents"], text: joined(sentences, " "), items: [], quotes: [] }]
      : [];
  }

  #list(entries: Span[][], total = entries.length): Span[] {
    const shown = entries.slice(0, this.#mostNames);
    return [...joined(shown, ", "), total > shown.length ? ` and ${total - shown.length} more` : ""];
  }

  /** Nothing for what holds on every architecture. */
  #on(architectures: string[]): string {
    const isEverywhere = this.#summary.architectures.every((arch) => architectures.includes(arch));
    return isEverywhere ? "" : ` on ${listInWords(architectures)}`;
  }
}

export function hasPassed({ state }: { state: string }): boolean {
  return state === "passed";
}

function titleOf({ recipe, change, before, after, results }: RecipeChange): Span[] {
  const versions = [...new Set([before, after])].flatMap((name) => (name ? { name } : []));
  return [
    { name: recipe, build: results[0]?.build },
    ...versions.flatMap((version, at) => [at === 0 ? " " : " → ", version]),
    { added: " (new)", removed: " (removed)", rebuilt: " (rebuilt)", changed: "" }[change],
  ];
}

function testsInWords({ state, testing, tests }: Result): string | undefined {
  if (testing === "off") return "Tests are off";
  if (testing === "none-found") return "No tests were found";
  if (testing === "exit-status") return state === "passed" ? "Tests pass, by exit status only" : undefined;
  if (!tests) return undefined;
  const others = [
    tests.fail > 0 && count(tests.fail, "fails", "fail"),
    tests.skip > 0 && `${tests.skip} skipped`,
    tests.todo > 0 && `${tests.todo} expected to fail`,
  ];
  return [count(tests.pass, "test passes", "tests pass"), ...others.filter(Boolean)].join(", ");
}

function joined(parts: Span[][], separator: string): Span[] {
  return parts.flatMap((part, at) => (at === 0 ? part : [separator, ...part]));
}
