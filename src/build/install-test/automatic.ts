import { listInWords } from "../../lib/system/words.ts";
import type { Recipe } from "../../recipe/model.ts";
import { judgeChecks } from "../finish.ts";
import type { BaseSystem } from "../packaging/base-system.ts";
import { type CheckPoint, pointOfFindings } from "../packaging/checks.ts";
import { shown } from "../packaging/tree.ts";
import type { Phase } from "../phases.ts";
import type { Session } from "../session.ts";
import { type Finding, INSTALL_CHECKS, isWaived } from "./findings.ts";
import type { Catalogue, Closure, ReadablePackage } from "./packages.ts";
import { examineModules, modulesOf } from "./pkg-config.ts";
import { type Examination, examinePrograms, mayHavePrograms } from "./programs.ts";
import { Root } from "./root.ts";
import { examineTriggers } from "./triggers.ts";

/** Whether the manifest alone leaves open that the automatic checks have something to examine. */
export function mayHaveSubjects(subject: ReadablePackage): boolean {
  return mayHavePrograms(subject) || modulesOf(subject).length > 0 || hasTriggers(subject);
}

function hasTriggers({ meta }: ReadablePackage): boolean {
  return meta.triggers !== undefined;
}

/** Checks each of the recipe's packages in a root that has only the base system and what that package needs. */
export async function checkAsInstalled(
  session: Session,
  phase: Phase,
  { catalogue, base, recipe }: { catalogue: Catalogue; base: BaseSystem; recipe: Recipe | undefined },
): Promise<void> {
  const { installResults } = session;
  const findings: Finding[] = [];
  const examinations: Examination[] = [];
  let lacksPkgConfig = false;
  for (const subject of catalogue.own) {
    const closure = catalogue.closureOf([subject]);
    const root = new Root(base, closure.packages);
    // A package lists a library that was found nowhere as the base system's, which takes a waiver in its recipe.
    // Where that recipe is not at hand, the list stands for the waiver.
    const unknownRecipes = closure.packages.filter((each) => !recipe || !catalogue.own.includes(each));
    const excused = new Set(unknownRecipes.flatMap(({ meta }) => meta.baseDependencies));
    const examination = await examinePrograms(
      subject,
      root,
      (soname) => excused.has(`so:${soname}`),
      session.signal,
    );
    const rejected = await examineModules(session, subject, root);
    examinations.push(examination);
    for (const finding of [...unmetIn(closure), ...examination.findings, ...(rejected ?? [])])
      findings.push(finding);
    findings.push(...examineTriggers(subject, root));
    lacksPkgConfig ||= rejected === undefined;
    installResults.hasTest ||= examination.hasSubjects || modulesOf(subject).length > 0;
  }
  warnOfUnderlinking(session, examinations);

  const waived = recipe?.waivedChecks ?? [];
  for (const { check, text } of findings)
    if (!isWaived(check, waived)) installResults.addFailure(`${check}: ${text}`);
  const names = (Object.keys(INSTALL_CHECKS) as Finding["check"][]).filter(
    (name) => name !== "missing-trigger" || catalogue.own.some(hasTriggers),
  );
  const points = names.map((name): CheckPoint => {
    if (name === "rejected-pkg-config" && lacksPkgConfig)
      return { name, ok: true, skip: "the base system has no pkg-config" };
    const lines = findings
      .filter(({ check }) => check === name)
      .map(({ text, detail }) => (detail ? `${text}: ${detail}` : text));
    return pointOfFindings(name, [...new Set(lines)], INSTALL_CHECKS[name].advice, isWaived(name, waived));
  });
  judgeChecks(phase, "install", points, session.log);
}

function unmetIn({ unmet }: Closure): Finding[] {
  return unmet.map(({ dependent, item }) => ({
    check: "unmet-dependency",
    text: `${dependent} needs ${shown(item)}, which no package provides`,
  }));
}

/** A library that one of the recipe's programs loads has been judged with that program, and is in no doubt. */
function warnOfUnderlinking({ warn }: Session, examinations: Examination[]): void {
  for (const [path, symbols] of examinations.flatMap((each) => [...each.leftToPrograms])) {
    if (examinations.some(({ loadedByPrograms }) => loadedByPrograms.has(path))) continue;
    const fault = `${shown(path)} uses ${listInWords(symbols.map(shown))}, which none of its libraries defines`;
    warn(
      "underlinked-library",
      `${fault}. Link it against the library that does, unless its programs are meant to.`,
    );
  }
}
