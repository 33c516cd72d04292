import { statfs } from "node:fs/promises";
import { posix } from "node:path";
import type { BuildSettings } from "../config/build-settings.ts";
import { printable } from "../lib/system/printable.ts";
import { quote } from "../lib/system/shell-words.ts";
import { walkUntrusted } from "../lib/system/untrusted.ts";
import { listInWords } from "../lib/system/words.ts";
import type { Recipe } from "../recipe/model.ts";
import { commandsNotFound } from "./base/missing-tools.ts";
import { briefly, findCause, findCauseInLog, TracedFault } from "./cause.ts";
import { HostFault, RecipeFault } from "./fault.ts";
import { toolsBlamedIn } from "./host-tools.ts";
import { LOCK_ADVICE, whyToolchainIsTooOld } from "./locked/messages.ts";
import type { LogLine, Place } from "./log-copy.ts";
import type { Phase } from "./phases.ts";
import type { Script, ScriptResult, Shell } from "./shell.ts";
import { findConfiguredTree } from "./systems/configured-tree.ts";
import { chooseBuildSystem } from "./systems/detect.ts";
import { listSourceFolder } from "./systems/source-tree.ts";
import type { ConfiguredTree, Project, Step } from "./systems/types.ts";
import { missingProgram, programOf } from "./toolchain.ts";
import type { Variation } from "./types.ts";
import type { Warn } from "./warnings.ts";
import type { Folders } from "./workspace.ts";
import { installThroughSlot, type WritableSlot } from "./writable-slot.ts";

/** What the steps of a build need, once its sources are unpacked. */
export interface BuildContext {
  recipe: Recipe;
  settings: BuildSettings;
  folders: Folders;
  project: Project;
  shell: Shell;
  writableSlot: WritableSlot | undefined;
  variation: Variation | undefined;
  emulationFault: string | undefined;
  /** The recipe's key that adds a package to this sandbox. */
  dependencyKey: "build-dependencies" | "test-dependencies";
  /** Present if @check and @test share `expected-failures`: neither alone can say which of them match no test. */
  unmatchedFailures: Set<string> | undefined;
  say(line: string): void;
  warn: Warn;
}

/**
 * Less free space than this counts as a full disk. Tools delete their partial output, so a disk that filled up
 * usually has some room again afterwards.
 */
const NEARLY_FULL_BYTES = 2 ** 30;

/** Advice to add to a failure's reason, by the pattern that its cause matches. */
const ADVICE: [RegExp, string][] = [
  ...LOCK_ADVICE,
  [/No rule to make target .install'/, 'add an @install block that copies the files to "$PKG$PREFIX"'],
  [
    /(invalid|unknown) (user|group)|cannot change ownership|changing (ownership|group)/,
    "a build can give files only to root, so set the project's owner and group to that with a `make install` option",
  ],
  [/-m(arch|cpu|tune)\b.*native|native.*-m(arch|cpu|tune)\b/, "take that flag out with an option or a patch"],
  [/Read-only file system/, 'install into "$PKG$PREFIX", as all else is read-only'],
  [
    /unknown option|unrecognized option/i,
    "the recipe's options replace those of the configuration's environment, unless their key ends in +",
  ],
];

/** How shells, compilers and build systems say that the project's files are not in the current folder. */
const FILE_NOT_FOUND =
  /No such file|\/\S*: not found|No (rule to make target|targets specified)|cannot (open|stat|find)|can't (open|read)|does not (appear to )?contain|could not find|is required$|file not found/i;

export function blockStep({ recipe, project }: BuildContext, name: string): Step | undefined {
  const script = recipe.blocks[name];
  if (script === undefined) return undefined;
  // SRC is not exported, since many Makefiles add their files to a variable of that name. A recipe may have its own.
  const needsSrc = /\$\{?SRC\b/.test(script) && !/(^|;)\s*SRC=/m.test(script);
  const prelude = needsSrc ? `SRC=\${SRC-${quote(project.sourceFolder)}}; ` : "";
  return { script: prelude + script, folder: project.buildFolder, tools: [] };
}

export interface StepRun extends ScriptResult {
  /** Where its output starts in the log. */
  from: Place;
  /** Set for a block that runs above the sources and shows no sign of entering them: their folder's name. */
  missedFolder?: string | undefined;
}

/** Runs a step and returns its result. A non-zero exit status does not throw. */
export async function startStep(
  context: BuildContext,
  phase: Phase,
  name: string,
  step: Step,
  overrides?: Pick<Script, "text" | "onOutput">,
): Promise<StepRun> {
  const missing = step.tools.find((tool) => !context.project.toolchain.programs.has(tool));
  if (missing) throw missingProgram(missing, context.settings.architecture);
  const isBlock = name in context.recipe.blocks;
  if (!isBlock) for (const line of step.script.split("\n")) context.say(`$ ${line}`);
  const { script: text, folder } = step;
  const variation = name === "check" ? undefined : context.variation;
  // Tests must see the kernel's own answer.
  const acceptsRootOwner = name.endsWith("install");
  const from = phase.log.place;
  const script = {
    name: isBlock ? `@${name}` : name,
    text,
    folder,
    variation,
    acceptsRootOwner,
    ...overrides,
  };
  const slot = step.writesToSlot && context.writableSlot;
  const result = await (slot ? installThroughSlot(slot, script) : context.shell.run(script));
  const fault = result.exitCode === 0 ? undefined : step.faultIn?.(result.output);
  if (fault) throw fault;
  return { ...result, from, missedFolder: folderMissedBy(context, name) };
}

function folderMissedBy({ recipe, project }: BuildContext, block: string): string | undefined {
  const [script, folder] = [recipe.blocks[block], posix.relative(project.buildFolder, project.sourceFolder)];
  if (script === undefined || block === "test" || folder === "") return undefined;
  return /\bcd\s|\bSRC\b|\s-C/.test(script) || script.includes(`${folder}/`) ? undefined : folder;
}

/**
 * Returns a HostFault if the output shows that the host caused the failure: a full disk, no emulation or a missing
 * tool. A tool that a base lacks is a RecipeFault.
 */
export async function hostFaultIn(
  context: BuildContext,
  { output, exitCode }: ScriptResult,
  isAutomatic = false,
): Promise<Error | undefined> {
  const end = `${findCause(output)}\n${output.slice(-2000)}`;
  if (/No space left on device|Disk quota exceeded/.test(end)) {
    const { bavail, bsize } = await statfs(context.folders.build);
    if (bavail * bsize < NEARLY_FULL_BYTES || end.includes("quota")) {
      return new HostFault(`The disk of ${context.folders.build} is full: free some space and build again.`);
    }
  }
  if (context.emulationFault && end.includes("Exec format error"))
    return new HostFault(context.emulationFault);
  const tooOld = whyToolchainIsTooOld(end);
  if (tooOld) return new HostFault(tooOld);
  const { missing, commands } = context.project.toolchain;
  const words = new Set(end.split(/[^\w+./-]+/).map((word) => word.replace(/\.$/, "")));
  const blamesCompiler = /C compiler|working compiler|Missing or broken/i.test(end);
  const notFound = context.settings.architecture.isBase && exitCode === 127 ? commandsNotFound(end) : [];
  const absent =
    notFound.at(-1) ??
    missing.find((name) => words.has(name) || (blamesCompiler && name === programOf(commands.CC))) ??
    (await firstAbsent(context, toolsBlamedIn({ output, exitCode }, isAutomatic)));
  return absent === undefined
    ? undefined
    : missingProgram(absent, context.settings.architecture, context.dependencyKey);
}

async function firstAbsent({ shell }: BuildContext, programs: string[]): Promise<string | undefined> {
  for (const program of programs) if (!(await shell.ask(`command -v -- ${quote(program)}`))) return program;
  return undefined;
}

/** The error for a failed step. Its message starts with the log line that explains the failure. */
export async function faultOf(
  phase: Phase,
  label: string,
  { exitCode, from, missedFolder }: StepRun,
  suspect?: LogLine,
): Promise<RecipeFault> {
  const line = await findCauseInLog(phase.log, from, suspect);
  if (!line) return new RecipeFault(`${label} exited with status ${exitCode} and printed nothing.`);
  const cause = briefly(line.text).replace(/\.$/, "");
  const advice =
    missedFolder && FILE_NOT_FOUND.test(cause)
      ? `a block starts above the sources, which are in ${missedFolder}, so begin it with cd "$SRC"`
      : ADVICE.find(([pattern]) => pattern.test(cause))?.[1];
  const reason = `${cause} (${label} exited with status ${exitCode})${advice ? `: ${advice}` : ""}.`;
  return new TracedFault(reason, { text: line.text, ...line.place, isTest: false });
}

/**
 * Runs the recipe's block for the phase if it has one, else the automatic step. If `automatic` returns a string,
 * the phase is skipped with that reason.
 */
export async function runPhase(
  context: BuildContext,
  phase: Phase,
  name: string,
  automatic: () => Promise<Step | string>,
): Promise<void> {
  const block = blockStep(context, name);
  if (block?.script.trim() === "") return phase.skip(`The recipe's @${name} is empty.`);
  const step = block ?? (await automatic());
  if (typeof step === "string") return phase.skip(step);
  const ran = await startStep(context, phase, name, step);
  if (ran.exitCode === 0) return;
  throw (await hostFaultIn(context, ran, !block)) ?? (await faultOf(phase, block ? `@${name}` : name, ran));
}

export const NO_BUILD_SYSTEM = "No build system was found.";

/** Throws if nothing has installed a file or is still to do so, since the lack of a build system is then the cause. */
export async function refuseNoBuildSystem({ recipe, project, folders }: BuildContext): Promise<void> {
  if (recipe.sources.length === 0 || recipe.buildSystem === "none") return;
  if ("post-install" in recipe.blocks || recipe.waivedChecks.includes("installs-nothing")) return;
  for await (const { stats } of walkUntrusted(folders.staging)) if (!stats.isDirectory()) return;
  const names = (await listSourceFolder(project)).filter((name) => !name.startsWith("."));
  const contents = printable(listInWords(names, 8)) || "nothing";
  throw new RecipeFault(
    `No build system was found in the sources, which hold ${contents}: name the project's folder with dirname, or add @build and @install blocks.`,
  );
}

/**
 * Runs the configure phase. Returns the configured tree, unless a block did the configuring or no build system was
 * found.
 */
export async function configure(context: BuildContext, phase: Phase): Promise<ConfiguredTree | undefined> {
  const { project, recipe } = context;
  let tree: ConfiguredTree | undefined;
  await runPhase(context, phase, "configure", async () => {
    const choice = await chooseBuildSystem(project, recipe);
    if (!choice) return NO_BUILD_SYSTEM;
    if (choice.remark) context.say(choice.remark);
    project.sourceFolder = posix.join(project.sourceFolder, choice.folder);
    const plan = await choice.system.configure(project, choice.files);
    tree = plan.tree;
    return plan.step ?? `The build system ${choice.system.name} needs no configuring.`;
  });
  return tree;
}

/**
 * Returns a getter for the configured tree. If a block did the configuring, the tree is searched for when a step
 * first needs it.
 */
export function treeFinder(
  context: BuildContext,
  configured: ConfiguredTree | undefined,
): () => Promise<ConfiguredTree | undefined> {
  let tree = configured;
  return async () => {
    tree ??= await findConfiguredTree(context.project, context.recipe);
    return tree;
  };
}
