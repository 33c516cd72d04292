/** One command of a pipeline. The offsets are into the script. */
export interface Command {
  start: number;
  end: number;
  text: string;
  /** The program and its arguments as written, without assignments and redirections. A compound command has none. */
  words: string[];
}

/** A single command is a pipeline too. */
export interface Pipeline {
  commands: Command[];
  /**
   * What the script does with a failing status, if it does not simply stop: `tested` in a condition, `captured` inside
   * `$(...)`, and `dropped` in the background or before `|| true`.
   */
  uses: Set<"tested" | "captured" | "dropped">;
}

/** The pipelines of a POSIX shell script, at any depth. Returns undefined if the script cannot be parsed. */
export function pipelinesOf(script: string): Pipeline[] | undefined {
  try {
    return new Parser(script).parse();
  } catch (error) {
    // A RangeError is a stack overflow, from a script that nests without end.
    if (error instanceof SyntaxError || error instanceof RangeError) return undefined;
    throw error;
  }
}

interface Token {
  /** Empty at the end of the script. */
  text: string;
  start: number;
  end: number;
}

const BLANKS = /(?:[ \t]|\\\n)*(?:#[^\n]*)?/y;
const OPERATOR = /&&|\|\||;;|\d*(?:<<-?|>>|<&|>&|<>|>\||[<>])|[;&|()\n]/y;
const REDIRECTION = /^\d*[<>]/;
const ENDS_COMMAND = /^(?:&&|\|\||;;|[;&|)\n])?$/;
const ENDS_LIST = new Set(["", ")", "}", ";;", "then", "elif", "else", "fi", "do", "done", "esac"]);

class Parser {
  readonly #script: string;
  readonly #pipelines: Pipeline[] = [];
  #at = 0;
  #peeked: Token | undefined;
  /** Where the last token that was taken ends. */
  #end = 0;
  /** The here-documents whose text starts on the next line. */
  #hereDocuments: { delimiter: string; stripsTabs: boolean }[] = [];

  constructor(script: string) {
    this.#script = script;
  }

  parse(): Pipeline[] {
    this.#list("");
    return this.#pipelines;
  }

  /** Reads commands up to one of `ends`, which it takes and returns. */
  #list(...ends: string[]): string {
    for (this.#skipLineBreaks(); !ENDS_LIST.has(this.#peek().text); this.#skipLineBreaks()) {
      const { start } = this.#peek();
      this.#andOr();
      if (this.#accept("&")) this.#mark(start, "dropped");
      else this.#accept(";");
    }
    return this.#expect(...ends);
  }

  #andOr(): void {
    const { start } = this.#peek();
    this.#pipeline();
    for (;;) {
      const isOr = this.#accept("||");
      if (!isOr && !this.#accept("&&")) return;
      this.#skipLineBreaks();
      const next = this.#peek().start;
      this.#pipeline();
      const handler = this.#script.slice(next, this.#end);
      if (!isOr || /\b(exit|return|false)\b(?! 0)/.test(handler)) continue;
      this.#mark(start, handler === "true" || handler === ":" ? "dropped" : "tested", next);
    }
  }

  #pipeline(): void {
    const { start } = this.#peek();
    const isNegated = this.#accept("!");
    const commands = [this.#command()];
    while (this.#accept("|")) {
      this.#skipLineBreaks();
      commands.push(this.#command());
    }
    this.#pipelines.push({ commands, uses: new Set() });
    if (isNegated) this.#mark(start, "tested");
  }

  #command(): Command {
    const { start } = this.#peek();
    const isCompound = this.#compound();
    const words: string[] = [];
    while (!ENDS_COMMAND.test(this.#peek().text)) {
      const { text } = this.#peek();
      if (REDIRECTION.test(text)) this.#redirection();
      else if (isCompound) break;
      else if (this.#accept("(")) return this.#functionDefinition();
      else if (words.length > 0 || !/^\w+=/.test(text)) words.push(this.#take().text);
      else this.#take();
    }
    if (this.#end <= start) throw new SyntaxError("A command is missing.");
    return { start, end: this.#end, text: this.#script.slice(start, this.#end), words };
  }

  #functionDefinition(): Command {
    this.#expect(")");
    this.#skipLineBreaks();
    return this.#command();
  }

  /** Reads a compound command, if one starts here. */
  #compound(): boolean {
    if (this.#accept("{")) this.#list("}");
    else if (this.#accept("(")) this.#list(")");
    else if (this.#accept("if")) this.#if();
    else if (this.#accept("case")) this.#case();
    else if (this.#accept("while") || this.#accept("until")) {
      this.#condition("do");
      this.#list("done");
    } else if (this.#accept("for")) {
      this.#take();
      this.#skipLineBreaks();
      if (this.#accept("in")) while (!ENDS_COMMAND.test(this.#peek().text)) this.#take();
      this.#accept(";");
      this.#skipLineBreaks();
      this.#expect("do");
      this.#list("done");
    } else return false;
    return true;
  }

  #if(): void {
    this.#condition("then");
    const end = this.#list("elif", "else", "fi");
    if (end === "elif") this.#if();
    if (end === "else") this.#list("fi");
  }

  #condition(end: string): void {
    const start = this.#end;
    this.#list(end);
    this.#mark(start, "tested");
  }

  #case(): void {
    this.#take();
    this.#skipLineBreaks();
    this.#expect("in");
    for (this.#skipLineBreaks(); !this.#accept("esac"); this.#skipLineBreaks()) {
      this.#accept("(");
      do this.#take();
      while (this.#accept("|"));
      this.#expect(")");
      if (this.#list(";;", "esac") === "esac") return;
    }
  }

  #redirection(): void {
    const operator = this.#take().text;
    const delimiter = this.#take().text.replace(/['"\\]/g, "");
    if (operator.includes("<<")) this.#hereDocuments.push({ delimiter, stripsTabs: operator.endsWith("-") });
  }

  /** Records a use of the pipelines that have been read between two offsets. */
  #mark(from: number, use: "tested" | "captured" | "dropped", until = Infinity): void {
    for (let index = this.#pipelines.length - 1; index >= 0; index--) {
      const pipeline = this.#pipelines[index];
      const start = pipeline?.commands[0]?.start ?? 0;
      if (start < from) return;
      if (start < until) pipeline?.uses.add(use);
    }
  }

  #skipLineBreaks(): void {
    while (this.#peek().text === "\n") this.#take();
  }

  #accept(text: string): boolean {
    return this.#peek().text === text && this.#take() !== undefined;
  }

  #expect(...texts: string[]): string {
    const { text } = this.#take();
    if (!texts.includes(text)) throw new SyntaxError(`"${text}" is not expected here.`);
    return text;
  }

  #take(): Token {
    const token = this.#peek();
    this.#peeked = undefined;
    this.#end = token.end;
    return token;
  }

  #peek(): Token {
    if (this.#peeked) return this.#peeked;
    this.#skip(BLANKS);
    const start = this.#at;
    if (!this.#skip(OPERATOR)) this.#skipUntil(/[ \t\n;&|()<>]|^$/, false);
    this.#peeked = { text: this.#script.slice(start, this.#at), start, end: this.#at };
    if (this.#peeked.text === "\n") this.#skipHereDocuments();
    return this.#peeked;
  }

  #skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    const found = pattern.test(this.#script);
    if (found) this.#at = pattern.lastIndex;
    return found;
  }

  /** Moves to the next character that matches `end` and is not quoted or inside an expansion. */
  #skipUntil(end: RegExp, inQuotes: boolean): void {
    const enclosed = (closer: RegExp, isQuoted: boolean): void => {
      this.#skipUntil(closer, isQuoted);
      this.#at++;
    };
    while (!end.test(this.#script[this.#at] ?? "")) {
      if (this.#at >= this.#script.length)
        throw new SyntaxError("A quotation or an expansion is not closed.");
      if (this.#skip(/\\.|`(?:\\.|[^`\\])*`|\$\$/sy) || (!inQuotes && this.#skip(/'[^']*'/y))) continue;
      if (this.#skip(/"/y)) enclosed(/"/, true);
      else if (this.#skip(/\$\{/y)) enclosed(/\}/, inQuotes);
      else if (this.#skip(/\$(?=\(\()/y)) this.#skipArithmetic();
      else if (this.#skip(/\$\(/y)) this.#substitution();
      else this.#at++;
    }
  }

  #skipArithmetic(): void {
    let depth = 0;
    do {
      this.#skipUntil(/[()]/, true);
      depth += this.#script[this.#at++] === "(" ? 1 : -1;
    } while (depth > 0);
  }

  #substitution(): void {
    const [start, end] = [this.#at, this.#end];
    const outer = this.#hereDocuments.splice(0);
    this.#list(")");
    this.#mark(start, "captured");
    this.#end = end;
    this.#hereDocuments = outer;
  }

  #skipHereDocuments(): void {
    for (const { delimiter, stripsTabs } of this.#hereDocuments.splice(0)) {
      for (let line: string | undefined; line !== delimiter && this.#at < this.#script.length; ) {
        const start = this.#at;
        this.#skip(/[^\n]*\n?/y);
        line = this.#script.slice(start, this.#at).replace(stripsTabs ? /^\t+|\n$/g : /\n$/, "");
      }
    }
  }
}
