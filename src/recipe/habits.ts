import { ourBlockFor, ourVariableFor } from "./foreign-words.ts";

/** A refused line, the line above it, and the general reason for the refusal. */
type Habit = (line: string, above: string, reason: string) => string | false | undefined;

const OPTION_FAULT = "each item of options must be";

/** What other packaging tools write and a recipe may not. The first that gives a mend counts. */
const HABITS: Habit[] = [
  // rpm's sections. Their bodies are not indented, so the line below one is often the first to be refused.
  (line, above) => {
    const [, name = ""] = /^%(\w+)/.exec(line.startsWith("%") ? line : above) ?? [];
    if (name === "description")
      return 'write "description:" and the text on one line, in place of %description';
    if (name === "package" || name === "files")
      return `in place of %${name}, write "%split NAME" with "files:" indented below it; the main package needs no list`;
    if (name === "global" || name === "define") return `in place of %${name}, write "NAME: VALUE"`;
    if (name === "ifarch" || name === "arch")
      return `in place of %${name}, write "%architecture NAME" and indent its keys`;
    const block = ourBlockFor(name);
    return block && `commands go in a block: write @${block} in place of %${name}, and indent them below it`;
  },
  (_line, _above, reason) => {
    const [, name = ""] = /^unknown variable %\{([^}]*)\}/.exec(reason) ?? [];
    if (name === "?dist") return "a release is a whole number: remove %{?dist}";
    const ours = ourVariableFor(name);
    return ours?.startsWith("%") && `unknown variable %{${name}}: write ${ours}`;
  },
  (line) => {
    const [, epoch, version] = /^version\s*:\s*(\d{1,9}):([\w.+~-]{1,128})$/i.exec(line) ?? [];
    return epoch && `an epoch has a key of its own: write "epoch: ${epoch}" and "version: ${version}"`;
  },
  (line, _above, reason) => {
    if (!/^each item of \S*dependencies/.test(reason)) return undefined;
    if (/\w\s*\|\s*\w/.test(line))
      return "a dependency has no alternatives: name one, or a name that they all have in provides";
    const [, name, operator = "", version] =
      /([\w.+-]{1,128})\s*\((<<|>>|[<>]?=)\s*([\w.+~:-]{1,128})\)/.exec(line) ?? [];
    return (
      name && `${reason}: without the brackets, write "${name} ${operator.replace(/(.)\1/, "$1")} ${version}"`
    );
  },
  (line, _above, reason) => {
    if (!reason.startsWith("a source must be")) return undefined;
    if (/::[a-z+]+:\/\//.test(line))
      return 'a source is renamed with "URL -> name", and not with "name::URL"';
    const [typed] = /#(tag|commit|branch)=/.exec(line) ?? [];
    return typed && `write # in place of ${typed}`;
  },
  (line) =>
    /^(sha256\s*:|-)\s*[\da-f]{64}\s+\*?\S+\.\S+$/i.test(line) &&
    "sha256 takes only the hash: remove the file's name",
  (line) => {
    const [, name] = /^(?:options\s*[:=]|-)[\s("']*!(check|strip)\b/i.exec(line) ?? [];
    return name && `in place of the option !${name}, write "${name}: false"`;
  },
  (line, _above, reason) => {
    if (!reason.startsWith(OPTION_FAULT)) return undefined;
    const [, name] = /^(?:options\s*:|-)\s*(\w{1,128}\+?)\s*=/i.exec(line) ?? [];
    if (name) return `an option takes a colon, and no "=": write "- ${name}: VALUE"`;
    return (
      /^(options\s*:|-)\s+-/i.test(line) &&
      `${reason}, so put the arguments after their tool, as in "- configure: --with-a --with-b"`
    );
  },
  (line, above, reason) =>
    reason.startsWith('expected "key: value"') &&
    /^- /.test(above) &&
    (above.endsWith("\\") || line.startsWith("-")) &&
    'an item is one line, and starts with "- ": if this is more of the item above, join them',
];

/** The mend for a refused line that follows the habit of another packaging tool. */
export function mendForHabit(line: string, above: string, reason: string): string | undefined {
  return HABITS.map((habit) => habit(line, above, reason) || undefined).find(Boolean);
}
