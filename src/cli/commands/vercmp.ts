import { createInterface } from "node:readline";
import type { Command } from "commander";
import { UserError } from "../../lib/system/errors.ts";
import { compareVersions } from "../../lib/version/order.ts";

export function register(program: Command): void {
  program
    .command("vercmp")
    .description("print <, = or > for two versions, or for each tab-separated pair on stdin")
    .argument("[a]", "a version, such as 1.0rc1; < means that it is the earlier one")
    .argument("[b]", "the version to compare it with")
    .action(vercmp);
}

async function vercmp(a: string | undefined, b: string | undefined): Promise<void> {
  if (a !== undefined) {
    if (b === undefined) throw new UserError("Give two versions, or none to read pairs from stdin.");
    return printRelation(a, b);
  }
  let number = 0;
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY })) {
    number++;
    if (line === "") continue;
    const [first = "", second, extra] = line.split("\t");
    if (second === undefined || extra)
      throw new UserError(`stdin:${number}: write two versions with one tab between.`);
    printRelation(first, second);
  }
}

function printRelation(a: string, b: string): void {
  console.log("<=>"[compareVersions(a, b) + 1]);
}
