import type { Block } from "../../lib/spec/document.ts";
import { suggest } from "../../lib/spec/nearest.ts";
import { pipelinesOf } from "../../lib/system/shell-syntax.ts";
import { ourBlockFor } from "../foreign-words.ts";
import { BLOCKS } from "../keys.ts";
import { type Rule, scriptOf } from "./rule.ts";

export const unknownBlock: Rule = {
  severity: "error",
  mayFailBuild: true,
  find: ({ document }) =>
    [...document.blocks.values()]
      .filter(({ name }) => !BLOCKS.includes(name))
      .map((block) => {
        const ours = ourBlockFor(block.name);
        const mend = suggest(ours ?? block.name, BLOCKS, `use one of ${BLOCKS.join(", ")}`);
        return [block, `@${block.name} never runs: ${mend}`];
      }),
};

export const unindentedBlock: Rule = {
  severity: "warning",
  find: ({ document }) =>
    [...document.blocks.values(), ...document.sections]
      .filter((part) => part.unindented)
      .map((part) => [part, "this body is not indented, so it runs to the next @ or % line: indent it"]),
};

export const watchNotShell: Rule = {
  severity: "warning",
  find({ document }) {
    const block = document.blocks.get("watch");
    const sign = block && signOfOtherLanguage(block);
    const mend = 'write commands that print the versions, or remove the block and say "watch: auto"';
    return block && sign ? [[block, `@watch is run by sh, but ${sign}: ${mend}`]] : [];
  },
};

function signOfOtherLanguage(block: Block): string | undefined {
  const script = scriptOf(block);
  const [, interpreter] = /^#!\s*\S*\/(?:env\s+)?([\w.-]+)/.exec(script) ?? [];
  if (interpreter && !/^(ba|da|a)?sh$/.test(interpreter)) return `it is written for ${interpreter}`;
  if (/^version\s*=\s*[2-5]\s*$/m.test(script) && /^(opts\s*=|[a-z]+:\/\/)/m.test(script))
    return "it is a Debian watch file";
  const commands = pipelinesOf(script)?.flatMap((pipeline) => pipeline.commands);
  if (!commands) return "sh cannot parse it";
  const programs = commands.flatMap(({ words }) => words[0] ?? []);
  if (programs.some((word) => /^["']?[a-z+]+:\/\//.test(word))) return "a URL stands where a command should";
  const setting = programs.find((word) => /^([\w-]+:|-|regex|strategy|import)$/.test(word));
  if (setting) return `"${setting}" is no command`;
  return commands.length > 0 && programs.length === 0 ? "it only sets variables" : undefined;
}
