import type { Format } from "../lib/spec/formats.ts";
import { compareVersions } from "../lib/version/order.ts";
import { packageOrSoname } from "./formats.ts";
import { NAME_PATTERN } from "./names.ts";

/** A version in its scheme. Any version of a higher epoch is the later one. No epoch is epoch 0. */
export interface Versioned {
  epoch?: number | undefined;
  version: string;
}

/** For each operator, the results of a comparison that it accepts. */
const OPERATORS = { "<": [-1], "<=": [-1, 0], "=": [0], ">=": [0, 1], ">": [1] };
export type Operator = keyof typeof OPERATORS;

/** A limit on a dependency's version, such as `musl >= 1.2`. Releases are not compared. */
export interface Constraint extends Versioned {
  name: string;
  operator: Operator;
}

const CONSTRAINT = /^([^\s<>=]+)\s*([<>]=?|=)\s*(?:(\d{1,9}):)?(\S+)$/;
/** The version order would take the `-r3` of `1.2-r3` for a pre-release, so such a limit would let every 1.2 through. */
const RELEASE_SUFFIX = /-r\d+(\.\d+)?$/;

export function parseConstraint(text: string): Constraint | undefined {
  const [, name = "", operator, epoch, version = ""] = CONSTRAINT.exec(text) ?? [];
  if (!NAME_PATTERN.test(name) || !NAME_PATTERN.test(version) || RELEASE_SUFFIX.test(version))
    return undefined;
  return { name, operator: operator as Operator, epoch: Number(epoch) || undefined, version };
}

export function constraintText(constraint: Constraint): string {
  return `${constraint.name} ${constraint.operator} ${versionText(constraint)}`;
}

/** `1.2`, or with an epoch `1:1.2`. */
export function versionText({ epoch, version }: Versioned): string {
  return epoch ? `${epoch}:${version}` : version;
}

export function compareVersioned(a: Versioned, b: Versioned): number {
  return Math.sign((a.epoch ?? 0) - (b.epoch ?? 0)) || compareVersions(a.version, b.version);
}

export function allows(constraint: Constraint, candidate: Versioned): boolean {
  return OPERATORS[constraint.operator].includes(compareVersioned(candidate, constraint));
}

/** An item of `dependencies` or of the lists like it. */
export const dependency: Format<{ name: string; constraint?: Constraint }> = {
  expected: `${packageOrSoname.expected}; or a name, one of < <= = >= > and a version without a release, as in "musl >= 1.2"`,
  parse(text) {
    if (packageOrSoname.parse(text) !== undefined) return { name: text };
    const constraint = parseConstraint(text);
    return constraint && { name: constraint.name, constraint };
  },
};
