import { join } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import type { Sandbox } from "../../sandbox/types.ts";
import { RecipeFault } from "../fault.ts";
import { Catalogue, cachedPackage, type ReadablePackage } from "../install-test/packages.ts";
import { installForTest } from "../install-test/test-block.ts";
import { baseSystemOf } from "../packaging/base-system.ts";
import type { Session } from "../session.ts";
import { programOf } from "../toolchain.ts";
import { makeFolders } from "../workspace.ts";
import { metasOf, packagesBeside } from "./members.ts";

/** Enough for an emulated compiler on a busy machine. A shell that hangs must not hold a worker for hours. */
const TIMEOUT_MINUTES = 5;

const ANSWER = "the answer is 42";
const SHELL_SCRIPT = 'echo "the answer is $((6 * 7))"';
const PROGRAM = '#include <stdio.h>\nint main(void) { printf("the answer is %d\\n", 6 * 7); return 0; }';

/** If any of these packages is of the base, checks that its shell runs, and that its compiler's programs do. */
export async function checkBase(outer: Session, packages: ReadablePackage[]): Promise<void> {
  const names = metasOf(outer.base).map(({ name }) => name);
  const members = packages.filter(({ meta }) => names.includes(meta.name));
  if (members.length === 0) return;
  outer.installResults.hasTest = true;
  await outer.phases.run("base checks", async () => {
    const session = { ...outer, folders: makeFolders(join(outer.workFolder, "base-checks")) };
    const { settings, say } = session;
    const others = packagesBeside(session, members[0]?.meta.recipe).map((each) =>
      cachedPackage(each, session),
    );
    const { workspace, toolchain, environment } = await installForTest(session, {
      packages: new Catalogue(packages, others).closureOf(members).packages,
      base: await baseSystemOf(settings, settings.slot),
      prefix: settings.slot,
    });
    const expectAnswer = async (part: string, script: string, fault: string): Promise<void> => {
      const running = workspace.open(environment).then((sandbox) => run(sandbox, script, fault, session));
      await recordingFailure(session, part, running);
      say(`The base's ${part} works.`);
    };
    await expectAnswer("shell", SHELL_SCRIPT, "The base's /bin/sh does not run commands");

    const compiler = [toolchain.commands.CC, "cc", "gcc", "clang"].find((command) =>
      toolchain.programs.has(programOf(command)),
    );
    if (compiler === undefined) return say("The base has no compiler.");
    const script = `printf '%s\\n' ${quote(PROGRAM)} >main.c && ${compiler} $CFLAGS -o main main.c $LDFLAGS && ./main`;
    await expectAnswer("compiler", script, `The base's ${compiler} does not make a program that runs`);
  });
}

async function run(sandbox: Sandbox, script: string, fault: string, { log, signal }: Session): Promise<void> {
  const timeout = AbortSignal.timeout(TIMEOUT_MINUTES * 60_000);
  const refuse = (cause: string): never => {
    throw new RecipeFault(`${fault} (${cause}): mend the recipes of the base.`);
  };
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    // As a build step is run, which is not in the sandbox's first shell.
    argv: ["/bin/sh", "-ec", script],
    cwd: "/tmp",
    signal: AbortSignal.any([signal, timeout]),
    onOutput: (chunk) => log(chunk),
  }).catch((error) => {
    if (timeout.aborted) refuse(`it took more than ${TIMEOUT_MINUTES} minutes`);
    throw error;
  });
  if (exitCode !== 0 || !said.includes(ANSWER))
    refuse(exceededLimit ?? (lastLines(said) || `exit status ${exitCode}, and no output`));
}

/** Lists a failure of this part of the base among those of the install test, which decide whether it is adopted. */
export function recordingFailure<Result>(
  session: Session,
  part: string,
  work: Promise<Result>,
): Promise<Result> {
  return work.catch((error) => {
    if (error instanceof RecipeFault) session.installResults.addFailure(`base: ${part}`);
    throw error;
  });
}
