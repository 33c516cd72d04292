import { UserError } from "../lib/system/errors.ts";

/** No sandbox could start. The message gives the cause and how to fix it. */
export class SandboxUnavailable extends UserError {
  /** The failing tool's error output. */
  readonly complaint: string;

  constructor(complaint: string, mend = mendFor(complaint)) {
    super(`The sandbox cannot start (${complaint}): ${mend}.`);
    this.complaint = complaint;
  }
}

const LAST_RESORT = "or set `sandbox: none` if every recipe is trusted";

const MENDS: [RegExp, string][] = [
  [/bwrap: (not found|No such file)|execute bwrap/, "install the package bubblewrap"],
  [/(unshare|mount|mkfifo): .*not found/, "install the packages util-linux, mount and coreutils"],
  [/execvp \/bin\/sh/, "give the root filesystem a /bin/sh that can run here"],
  [/Can't find source path/, "make that path readable for the user who runs webhooksd"],
  [/maximum number of arguments/, "merging so many files into the slot needs overlayfs, from Linux 5.11"],
  [/\bfork\b/, "raise the limit on processes, such as systemd's TasksMax, or build fewer recipes at once"],
  [/mount proc/, "in a container, add `--security-opt systempaths=unconfined`"],
];

function mendFor(complaint: string): string {
  return (
    MENDS.find(([pattern]) => pattern.test(complaint))?.[1] ??
    "allow user namespaces (the sysctls user.max_user_namespaces, kernel.unprivileged_userns_clone and " +
      "kernel.apparmor_restrict_unprivileged_userns; in a container, `--security-opt seccomp=unconfined " +
      `--security-opt apparmor=unconfined\`; for Ubuntu 24.04, see docs/deployment.md), ${LAST_RESORT}`
  );
}
