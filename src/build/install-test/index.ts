import { listInWords } from "../../lib/system/words.ts";
import type { Recipe } from "../../recipe/model.ts";
import { judgeChecks } from "../finish.ts";
import { baseSystemOf } from "../packaging/base-system.ts";
import { type CheckPoint, pointOfFindings } from "../packaging/checks.ts";
import { normalised, shown } from "../packaging/tree.ts";
import type { Session } from "../session.ts";
import { type Finding, INSTALL_CHECKS, isWaived } from "./findings.ts";
import { Catalogue, cachedPackage, type ReadablePackage } from "./packages.ts";
import { candidatesIn, type Examination, examinePrograms } from "./programs.ts";
import { Root } from "./root.ts";

export interface InstallSubject {
  /** The packages of one recipe. */
  packages: ReadablePackage[];
  /** Their recipe, and the untrusted folder that it is in. */
  source?: { recipe: Recipe; folder: string } | undefined;
}

/** Runs the phases that test packages as they will be installed. Returns clauses for the reason of a pass. */
export async function installTest(session: Session, { packages, source }: InstallSubject): Promise<string[]> {
  const { installResults, phases } = session;
  const [main] = packages;
  if (!main || !packages.some((each) => candidatesIn(each).length > 0)) return [];
  const others = session.available.filter(({ meta }) => meta.recipe !== main.meta.recipe);
  const catalogue = new Catalogue(
    packages,
    others.map((each) => cachedPackage(each, session)),
  );
  await phases.run("install checks", async (phase) => {
    const base = await baseSystemOf(session.settings, normalised(main.meta.slot));
    const findings: Finding[] = [];
    const examinations: Examination[] = [];
    for (const subject of packages) {
      const closure = catalogue.closureOf([subject]);
      for (const { dependent, item } of closure.unmet)
        findings.push({
          check: "unmet-dependency",
          text: `${dependent} needs ${shown(item)}, which no package provides`,
        });
      const mayLack = (soname: string): boolean =>
        closure.packages.some(
          ({ meta }) => (meta !== subject.meta || !source) && meta.baseDependencies.includes(`so:${soname}`),
        );
      examinations.push(
        await examinePrograms(subject, new Root(base, closure.packages), mayLack, session.signal),
      );
    }
    findings.push(...examinations.flatMap((each) => each.findings));
    installResults.hasTest ||= examinations.some(({ hasSubjects }) => hasSubjects);
    for (const [path, symbols] of examinations.flatMap((each) => [...each.leftToPrograms])) {
      if (examinations.some(({ loadedByPrograms }) => loadedByPrograms.has(path))) continue;
      session.warn(
        "underlinked-library",
        `${shown(path)} uses ${listInWords(symbols.map(shown))}, which none of its libraries defines. Link it against the library that does, unless its programs are meant to.`,
      );
    }
    const waived = source?.recipe.waivedChecks ?? [];
    for (const { check, text } of findings)
      if (!isWaived(check, waived)) installResults.addFailure(`${check}: ${text}`);
    judgeChecks(phase, "install", pointsOf(findings, waived), session.log);
  });
  return [];
}

/** One TAP point for each check. */
function pointsOf(findings: Finding[], waived: readonly string[]): CheckPoint[] {
  return (Object.keys(INSTALL_CHECKS) as Finding["check"][]).map((name) => {
    const lines = findings
      .filter(({ check }) => check === name)
      .map(({ text, detail }) => (detail ? `${text}: ${detail}` : text));
    return pointOfFindings(name, [...new Set(lines)], INSTALL_CHECKS[name].advice, isWaived(name, waived));
  });
}
