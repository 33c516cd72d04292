import type { Recipe } from "../../../recipe/model.ts";

/** How a recipe's blocks and options refer to a file: by its name, by a pattern that fits it, or not at all. */
export type Mention = "name" | "pattern" | undefined;

const PATCH_COMMAND = /(^|[\s;&|(/])(g?patch|quilt|git\s(.{0,200}\s)?(apply|am))\s/m;
/** What the shell replaces with other text: wildcards, braces and variables. */
const EXPANDED = /[*?]|\[[^\][]*\]|\$?\{[^{}]*\}|\$\w+/;

/** What a recipe's blocks and options seem to do with the files in the build folder, judged by their words. */
export class BlockWords {
  readonly appliesPatches: boolean;
  /** Whether they may take the build folder as a whole. */
  readonly takesEverything: boolean;
  readonly #names: Set<string>;

  constructor({ blocks: { watch: _, ...blocks }, options }: Recipe) {
    const script = Object.values(blocks)
      .join("\n")
      .replaceAll(/(^|\s)#.*/g, "$1");
    const words = [script, ...Object.values(options)]
      .join("\n")
      .replaceAll(/["']/g, "")
      .split(/[\s;&|<>()=`]+/);
    this.appliesPatches = PATCH_COMMAND.test(script);
    this.takesEverything = words.some((word) => /^(\.|\.\.|\/build)?\/?\*$|^\/build\/?$/.test(word));
    this.#names = new Set(words.flatMap((word) => word.split("/")));
  }

  mentionOf(name: string): Mention {
    // A name with spaces is cut like the blocks' words.
    if (name.split(" ").every((word) => this.#names.has(word) || this.#names.has(`${word}\\`))) return "name";
    return [...this.#names].some((pattern) => fits(name, pattern)) ? "pattern" : undefined;
  }
}

/** A pattern with no text of its own, such as `$PKG`, fits nothing. */
function fits(name: string, pattern: string): boolean {
  const [first = "", ...pieces] = pattern.split(EXPANDED);
  const last = pieces.pop();
  if (last === undefined || [first, ...pieces, last].join("").length < 2) return false;
  return name.startsWith(first) && name.endsWith(last) && pieces.every((piece) => name.includes(piece));
}
