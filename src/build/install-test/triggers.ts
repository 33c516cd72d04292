import { triggerPath, triggersOf } from "../../package/system/declared.ts";
import { shown } from "../packaging/tree.ts";
import { type Finding, findingIn } from "./findings.ts";
import type { ReadablePackage } from "./packages.ts";
import type { Root } from "./root.ts";

/** Finds the triggers whose program is not where the client will look for it. */
export function examineTriggers({ meta }: ReadablePackage, root: Root): Finding[] {
  return triggersOf(meta)
    .filter(({ argv: [program = ""] }) => !root.commandIn(triggerPath(meta.slot), program))
    .map(({ folder, argv: [program = ""] }) =>
      findingIn(meta.name, "missing-trigger", `the trigger for ${folder} needs ${shown(program)}`),
    );
}
