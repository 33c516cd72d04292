import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { quote } from "../lib/system/shell-words.ts";
import { programPath } from "./environment.ts";
import { type Variables, variablesOf } from "./options.ts";
import { shellIn } from "./shell.ts";
import { chooseCommands, versionsIn, versionsScript } from "./toolchain.ts";
import type { JobRequest } from "./types.ts";
import { planWorkspace } from "./workspace.ts";

/** The versions of the tools that a recipe would be built with, if it had no dependencies and no options. */
export async function defaultToolVersions(asked: Omit<JobRequest, "available" | "log">): Promise<Variables> {
  const request = { ...asked, available: [], log() {} };
  const { settings, workFolder } = request;
  const layers = [settings.environment];
  mkdirSync(join(workFolder, settings.slot), { recursive: true });
  const layout = { root: workFolder, slots: [settings.slot], mounts: [], needsEmulation: false };
  const workspace = await planWorkspace(request, layout);
  const { PATH: path = "" } = variablesOf({ PATH: programPath(workspace.search, true) }, layers);
  const script = `PATH=${quote(path)}\n${versionsScript(chooseCommands(settings.architecture, layers))}`;
  return versionsIn(await shellIn(await workspace.open({}), workFolder, request).ask(script));
}
