import { itemsOf } from "../../lib/spec/fields.ts";
import { suggest } from "../../lib/spec/nearest.ts";
import { ourArchitectureFor } from "../foreign-words.ts";
import type { Recipe } from "../model.ts";
import { entriesOf } from "../variables.ts";
import type { Rule, Violation } from "./rule.ts";

export const unknownArchitecture: Rule = {
  severity: "warning",
  find({ document, scope, architectures }) {
    const listed = itemsOf(scope, "architectures").flatMap((item) =>
      item.text.split(",").map((text) => ({ ...item, text: text.trim() })),
    );
    const inKeys = entriesOf(document).flatMap((entry) => {
      const [, name] = /^expected-failures-(.+)/.exec(entry.key) ?? [];
      // Keys are read in lower case.
      const text = architectures.find((known) => known.toLowerCase() === name) ?? name;
      return text ? { ...entry, text } : [];
    });
    const inSections = document.sections
      .filter(({ kind }) => kind === "architecture")
      .map(({ target }) => target);
    return [...listed, ...inKeys, ...inSections]
      .filter(({ text }) => text !== "" && !architectures.includes(text))
      .map((at): Violation => [at, describeUnknownArchitecture(at.text, architectures)]);
  },
};

/** A sentence on the first of a recipe's `architectures` that does not exist, for where no build could warn of it. */
export function slipInArchitectures({ architectures }: Recipe, known: readonly string[]): string | undefined {
  const name = architectures?.find((each) => !known.includes(each));
  return name && describeUnknownArchitecture(name, known).replace(/^t/, "T").replace(/[^?]$/, "$&.");
}

function describeUnknownArchitecture(name: string, known: readonly string[]): string {
  const mend = /^(all|any|noarch)$/i.test(name)
    ? "a recipe without architectures is built for all"
    : suggest(
        ourArchitectureFor(name) ?? name,
        known,
        `use ${known.join(", ")}, or give the configuration an %architecture section for it`,
      );
  return `there is no architecture ${name}: ${mend}`;
}
