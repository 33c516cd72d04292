import type { Entry, Value } from "../../lib/spec/document.ts";
import type { Edit } from "../../lib/spec/edit.ts";
import { onlyValue } from "../../lib/spec/fields.ts";
import { referencesIn } from "../../lib/spec/scope.ts";
import { slice, splitAtCommas, trim } from "../../lib/spec/values.ts";
import { referredTo, type View } from "./view.ts";

/** A value as it is written in the recipe, before variables are expanded, and the entry that it belongs to. */
export interface Written {
  value: Value;
  entry: Entry;
}

export function writtenValue({ scope }: View, entry: Entry): Written {
  return { value: onlyValue(scope, entry), entry };
}

/**
 * Finds where each word of a list is written. A word that is just `%{name}` is replaced by the words of that variable.
 */
export function writtenWords(view: View, entry: Entry): Written[] {
  const items = entry.items.length > 0 ? entry.items : splitAtCommas(entry.value);
  return items.flatMap(cutAtCommas).flatMap((value) => {
    const key = /^%\{[^{}]*\}$/.test(value.text) ? referencesIn(value)[0]?.text : undefined;
    const list = key === undefined ? undefined : referredTo(view, key, entry);
    return list ? writtenWords(view, list) : [{ value, entry }];
  });
}

function cutAtCommas(item: Value): Value[] {
  return Array.from(item.text.matchAll(/[^,]+/g), ({ 0: word, index }) =>
    trim(slice(item, index, index + word.length)),
  ).filter(({ text }) => text !== "");
}

/**
 * Returns the edits that make a written value expand to `wanted`. If the value is made of variables, as
 * `%{major}.%{minor}` is, their definitions are edited. Returns undefined if `wanted` cannot be divided among them.
 */
export function assign(view: View, { value, entry }: Written, wanted: string): Edit[] | undefined {
  if (!value.text.includes("%{")) return [{ old: value, text: wanted }];
  if (view.scope.expand(value, entry) === wanted) return [];
  const pieces = Array.from(value.text.matchAll(/%\{[^{}]*\}|[^%]+/g), ({ 0: piece, index }) =>
    slice(value, index, index + piece.length),
  );
  const edits: Edit[] = [];
  let rest = wanted;
  for (const [at, piece] of pieces.entries()) {
    const now = view.scope.expand(piece, entry);
    const key = referencesIn(piece)[0]?.text;
    const variable = key === undefined ? undefined : referredTo(view, key, entry);
    const share = !variable ? now : at === pieces.length - 1 ? rest : startLike(now, rest);
    if (share === undefined || !rest.startsWith(share)) return undefined;
    rest = rest.slice(share.length);
    if (!variable || share === now) continue;
    // An edit can only replace text, so give up if a variable is empty or would become empty.
    const inner = now === "" || share === "" ? undefined : assign(view, writtenValue(view, variable), share);
    if (!inner) return undefined;
    edits.push(...inner);
  }
  return rest === "" ? edits : undefined;
}

/**
 * The prefix of `text` with the same sequence of numbers, words and separators as `model`: for the model `1.2`,
 * `3.10` of `3.10.4`.
 */
function startLike(model: string, text: string): string | undefined {
  const pattern = model.replaceAll(/(\d+)|([a-z]+)|./gi, (separator, number, word) => {
    if (number) return "\\d+";
    return word ? "[a-z]+" : `[${separator}]`;
  });
  return new RegExp(`^${pattern}`, "i").exec(text)?.[0];
}
