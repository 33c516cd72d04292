import { foldersOfSlot } from "../slot.ts";
import { isWithin, type StagedEntry, shown } from "../tree.ts";
import type { CheckInput, Rule } from "./rule.ts";

const SET_ID = 0o6000;
const STICKY = 0o1000;
const WRITABLE_BY_ALL = 0o002;

function entries({ installation }: CheckInput): StagedEntry[] {
  return [...installation.tree.values()];
}

function withMode({ path, mode }: StagedEntry): string {
  return `${shown(path)} has mode ${mode.toString(8).padStart(4, "0")}`;
}

export const installsNothing: Rule = {
  obstacle: ({ isMetapackage }) => (isMetapackage ? "the package has only dependencies" : undefined),
  find: (input) =>
    entries(input).some(({ type }) => type === "file" || type === "link") ? [] : ["No file was installed."],
  advice: 'Install under "$PKG$PREFIX", for example with make DESTDIR="$PKG" install.',
};

export const outsideSlot: Rule = {
  // Folders alone do no harm: packages share them.
  find: (input) =>
    entries(input)
      .filter(({ type }) => type !== "directory")
      .filter(
        ({ path }) =>
          ![...foldersOfSlot(input.slot), ...input.allowedOutside].some((folder) => isWithin(path, folder)),
      )
      .map(({ path }) => `${shown(path)} is outside ${input.slot}`),
  advice:
    'Give the build "$PREFIX" as its prefix. Settings and state belong in "$PREFIX/etc" and "$PREFIX/var" ' +
    "(--sysconfdir, --localstatedir), so that the package can be in several slots at once. " +
    'To allow some paths alone, list them in the recipe: "outside-slot: /etc/NAME.conf".',
};

export const setuid: Rule = {
  find: (input) =>
    entries(input)
      .filter(({ type, mode, isModeDeclared }) => type === "file" && mode & SET_ID && !isModeDeclared)
      .map(withMode),
  advice:
    "Whoever runs such a file gains its user or group. Drop the bit with chmod ug-s in @post-install, " +
    'or declare it for this file alone: "permissions: bin/NAME 4755".',
};

export const worldWritable: Rule = {
  find: (input) =>
    entries(input)
      .filter(({ type, mode }) => type === "file" || (type === "directory" && !(mode & STICKY)))
      .filter(({ mode }) => mode & WRITABLE_BY_ALL)
      .map(withMode),
  advice: "Any user could change these. Use chmod o-w in @post-install, or chmod +t for a shared folder.",
};

export const specialFile: Rule = {
  find: (input) =>
    entries(input)
      .filter(({ type }) => type === "special")
      .map(({ path }) => `${shown(path)} is a FIFO, socket or device`),
  advice:
    "Packages hold only files, folders and links. Remove these in @post-install; a waiver leaves them out.",
};
