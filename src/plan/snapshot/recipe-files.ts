import type { GitObjects, TreeEntry } from "../../lib/git/objects.ts";
import { UserError } from "../../lib/system/errors.ts";
import { looksLikeRecipe, RECIPE_FILE } from "../../recipe/locate.ts";

export interface RecipeFile {
  /** The recipe's file, named by its path from the top of the repository. */
  spec: TreeEntry;
  /** The git tree of the recipe's folder. */
  tree: string;
}

interface Folder {
  id: string;
  own: RecipeFile | undefined;
  /** Its subfolders, by name. */
  folders: ReadonlyMap<string, Folder>;
  /** The recipes in it at any depth, in git's order. */
  files: RecipeFile[];
  /** The paths of the git submodules in it, at any depth. */
  submodules: string[];
  /** The paths of the files that look like a recipe, outside the folders of recipes. */
  strays: string[];
  /** How many folders it has, at any depth. */
  size: number;
}

interface Search {
  folders: number;
  /** What a git tree holds, by the tree's id: its subfolders, its submodules and its spec files. */
  listings: Map<string, Promise<TreeEntry[]>>;
}

/**
 * A limit is needed because a few small git trees that name each other many times can stand for billions of folders.
 */
const MOST_FOLDERS = 200_000;
const NO_FOLDERS: Folder["folders"] = new Map();

export const isLink = ({ mode }: TreeEntry): boolean => mode.startsWith("12");
const isFolder = ({ mode }: TreeEntry): boolean => mode.startsWith("04");
const isSubmodule = ({ mode }: TreeEntry): boolean => mode.startsWith("16");

/**
 * Finds the recipes of a tree. A folder that the tree before also had is not opened, and what is unchanged is given as
 * the same object.
 */
export class RecipeFinder {
  readonly #objects: GitObjects;
  #last: Folder | undefined;

  constructor(objects: GitObjects) {
    this.#objects = objects;
  }

  async find(tree: string): Promise<Readonly<Pick<Folder, "files" | "submodules" | "strays">>> {
    const last = this.#last;
    const root =
      last?.id === tree ? last : await this.#open(tree, "", last, { folders: 0, listings: new Map() });
    this.#last = root;
    return root;
  }

  #list(tree: string, { listings }: Search): Promise<TreeEntry[]> {
    const listing =
      listings.get(tree) ??
      this.#objects
        .entriesOf(tree)
        .then((all) =>
          all.filter(
            (entry) =>
              isFolder(entry) ||
              isSubmodule(entry) ||
              entry.path === RECIPE_FILE ||
              looksLikeRecipe(entry.path),
          ),
        );
    listings.set(tree, listing);
    return listing;
  }

  async #open(id: string, prefix: string, before: Folder | undefined, search: Search): Promise<Folder> {
    const entries = await this.#list(id, search);
    // Folders are not matched by name, since two names that are not valid UTF-8 may decode to the same text.
    const found = new Map<TreeEntry, Folder>();
    const changed: TreeEntry[] = [];
    for (const entry of entries.filter(isFolder)) {
      const old = before?.folders.get(entry.path);
      const known = old?.id === entry.id ? old : undefined;
      search.folders += 1 + (known?.size ?? 0);
      if (search.folders > MOST_FOLDERS)
        throw new UserError(
          `The commit has more than ${MOST_FOLDERS} folders. Keep large sources elsewhere.`,
        );
      if (known) found.set(entry, known);
      else changed.push(entry);
    }
    await Promise.all(
      changed.map(async (entry) => {
        const { id, path } = entry;
        found.set(entry, await this.#open(id, `${prefix}${path}/`, before?.folders.get(path), search));
      }),
    );

    const folders = new Map<string, Folder>();
    const folder: Folder = {
      id,
      own: undefined,
      folders: found.size > 0 ? folders : NO_FOLDERS,
      files: [],
      submodules: [],
      strays: [],
      size: found.size,
    };
    for (const entry of entries) {
      const below = found.get(entry);
      if (below) {
        folders.set(entry.path, below);
        folder.size += below.size;
        for (const file of below.files) folder.files.push(file);
        for (const path of below.submodules) folder.submodules.push(path);
        for (const path of below.strays) folder.strays.push(path);
      } else if (isSubmodule(entry) || entry.path !== RECIPE_FILE) {
        // Submodules and stray files count towards the limit on folders, for the same reason.
        search.folders++;
        folder.size++;
        (isSubmodule(entry) ? folder.submodules : folder.strays).push(prefix + entry.path);
      } else {
        const old = before?.own?.spec;
        const spec =
          old?.id === entry.id && old.mode === entry.mode ? old : { ...entry, path: prefix + entry.path };
        folder.own = { spec, tree: id };
        folder.files.push(folder.own);
      }
    }
    // A recipe's folder holds its own files, and its builds warn of those that it does not use.
    if (folder.own) folder.strays = [];
    return folder;
  }
}
