interface InstallCheck {
  advice: string;
  /** The package checks that find the same fault, so that waiving one of them waives this check too. */
  waivedWith: string[];
}

/** The automatic checks of the install test. A recipe waives them by these names. */
export const INSTALL_CHECKS = {
  "unmet-dependency": {
    advice: "The package cannot be installed. Build it again, or add a recipe that provides these.",
    waivedWith: [],
  },
  "unloadable-library": {
    advice:
      "The loader searches a file's run path and the base system, and only the package's own dependencies are " +
      'installed. Add the library\'s package to dependencies, and link with "$CC", which sets the run path.',
    waivedWith: ["missing-soname", "damaged-elf", "wrong-architecture"],
  },
  "unresolved-symbol": {
    advice: "The installed libraries lack these. Link against the libraries that the package depends on.",
    waivedWith: [],
  },
  "unusable-interpreter": {
    advice: "Add the package that has the interpreter to dependencies, or name one that exists.",
    waivedWith: ["missing-interpreter", "build-rpath", "staging-path"],
  },
  "rejected-pkg-config": {
    advice: "Mend the .pc file, or add the packages of the modules that it requires to dependencies.",
    waivedWith: ["missing-pkg-config"],
  },
  "missing-trigger": {
    advice:
      "Add the package that has the program to dependencies, or give the trigger the program's whole path.",
    waivedWith: [],
  },
} satisfies Record<string, InstallCheck>;

export interface Finding {
  check: keyof typeof INSTALL_CHECKS;
  /** The package and what is wrong with it. It does not change with the versions of the dependencies. */
  text: string;
  /** What a tool said about it. */
  detail?: string;
}

export function isWaived(check: Finding["check"], waived: readonly string[]): boolean {
  return [check, ...INSTALL_CHECKS[check].waivedWith].some((name) => waived.includes(name));
}

export function findingIn(packageName: string, check: Finding["check"], fault: string): Finding {
  return { check, text: `With only ${packageName} installed, ${fault}` };
}
