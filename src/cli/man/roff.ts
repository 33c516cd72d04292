import { lexer, type MarkedToken, type Token, type Tokens } from "marked";

export interface Page {
  name: string;
  section: 1 | 5;
  /** What follows the name in `apropos`. */
  summary: string;
  /** The page's sections, in Markdown, each under a `##` heading. */
  body: string;
}

/** A page in the man macros. `date` is YYYY-MM-DD. */
export function roffOf({ name, section, summary, body }: Page, date: string, source: string): string {
  const lines = [
    `.TH ${escaped(name.toUpperCase())} ${section} ${date} "${source}"`,
    ".SH NAME",
    `${escaped(name)} \\- ${escaped(summary)}`,
    ...blocksOf(lexer(body)),
  ];
  // A heading starts a paragraph by itself.
  return `${lines.filter((line, at) => line !== ".PP" || !/^\.S[HS] /.test(lines[at - 1] ?? "")).join("\n")}\n`;
}

function blocksOf(tokens: Token[]): string[] {
  return (tokens as MarkedToken[]).flatMap((token): string[] => {
    switch (token.type) {
      case "heading": {
        const title = token.text.replace(/[`"]/g, "");
        return [token.depth <= 2 ? `.SH "${escaped(title.toUpperCase())}"` : `.SS "${escaped(title)}"`];
      }
      case "paragraph":
        return [".PP", ...textOf(token.tokens)];
      case "text":
        return textOf(token.tokens ?? [token]);
      case "code":
        return [
          ".PP",
          ".RS 4",
          ".nf",
          ...token.text.replaceAll("\t", "    ").split("\n").map(literalLine),
          ".fi",
          ".RE",
        ];
      case "list":
        return token.items.flatMap((item, at) => [
          token.ordered ? `.IP ${at + 1}. 4` : ".IP \\(bu 2",
          ...blocksOf(item.tokens),
        ]);
      case "table":
        return token.rows.flatMap((row) => tableRow(row, token.header));
      case "space":
        return [];
      default:
        throw new Error(`A man page cannot show Markdown's ${token.type}.`);
    }
  });
}

/** A table is too wide for a terminal, so each row becomes a list item: its first cell, the last, and then the others. */
function tableRow([first, ...cells]: Tokens.TableCell[], [, ...header]: Tokens.TableCell[]): string[] {
  const labelled = cells
    .slice(0, -1)
    .flatMap(({ text, tokens }, at) => (text ? `${escaped(header[at]?.text ?? "")}: ${inline(tokens)}` : []));
  const lines = [inline(cells.at(-1)?.tokens ?? []), ...labelled].filter(Boolean).map(filled);
  return [
    ".TP",
    guarded(inline(first?.tokens ?? [])),
    ...lines.flatMap((each, at) => (at > 0 ? [".br", ...each] : each)),
  ];
}

function textOf(tokens: Token[]): string[] {
  return filled(inline(tokens));
}

function inline(tokens: Token[]): string {
  const texts = (tokens as MarkedToken[]).map((token) => {
    if (token.type === "codespan") return `\\fB${escaped(token.text)}\\fR`;
    if (token.type === "strong" || token.type === "em") return `\\fI${inline(token.tokens)}\\fR`;
    if (token.type !== "link") return escaped(token.type === "escape" ? token.text : token.raw);
    const [page] = /^[\w-]+\.md/.exec(token.href) ?? [];
    return inline(token.tokens) + (page ? ` (${escaped(page)})` : "");
  });
  return texts.join("");
}

/** Breaks text into the short source lines that mandoc asks for. The formatter fills them again. */
function filled(text: string): string[] {
  return (text.replace(/\s+/g, " ").match(/\S.{0,72}(?= |$)|\S+/g) ?? []).map((line) => guarded(line.trim()));
}

function literalLine(text: string): string {
  return guarded(escaped(text.trimEnd()));
}

/** A line that starts with a full stop would be a request. */
function guarded(line: string): string {
  return line.replace(/^\./, "\\&.");
}

const ESCAPES: Record<string, string> = {
  "\\": "\\e",
  "-": "\\-",
  "'": "\\(aq",
  "`": "\\(ga",
  "~": "\\(ti",
  "^": "\\(ha",
};

function escaped(text: string): string {
  return text.replace(
    /[-\\'`~^]|[^\0-\x7f]/gu,
    (character) =>
      ESCAPES[character] ?? `\\[u${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}]`,
  );
}
