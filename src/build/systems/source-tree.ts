import { posix } from "node:path";
import { componentsOf } from "../../lib/system/files.ts";
import { isWithin } from "../packaging/tree.ts";
import type { Project, SourceTree } from "./types.ts";

/** How deep below the source folder files are listed, as a rule. */
const DEPTH = 5;

export function sourceDepthOf({ buildFolder, sourceFolder }: Project): number {
  return componentsOf(posix.relative(buildFolder, sourceFolder)).length;
}

export async function listSourceFolder(project: Project): Promise<string[]> {
  const { buildFolder, sourceFolder } = project;
  const names: string[] = [];
  for await (const { path, stats } of project.walk(sourceDepthOf(project) + 1)) {
    // A block has made the source folder or a parent a symlink, which is safe to follow only inside the sandbox.
    if (stats.isSymbolicLink() && isWithin(sourceFolder, posix.join(buildFolder, path)))
      return (await project.ask("ls -A", sourceFolder)).split("\n");
    if (posix.join(buildFolder, path, "..") === sourceFolder) names.push(posix.basename(path));
  }
  return names;
}

/** Lists the source folder from outside the sandbox, so nothing behind a symlink is in it. */
export async function sourceTreeOf(project: Project, depth = DEPTH): Promise<SourceTree> {
  const files: string[] = [];
  for await (const { path, stats } of project.walk(sourceDepthOf(project) + depth))
    if (stats.isFile()) files.push(path);
  return subtree({ files, read: project.read }, posix.relative(project.buildFolder, project.sourceFolder));
}

export function subtree(tree: SourceTree, folder: string): SourceTree {
  if (folder === "") return tree;
  return {
    files: tree.files.flatMap((file) => (file.startsWith(`${folder}/`) ? file.slice(folder.length + 1) : [])),
    read: (path) => tree.read(posix.join(folder, path)),
  };
}

/** The first file whose name matches `name` and whose text matches `text`. */
export async function findFile(tree: SourceTree, name: RegExp, text: RegExp): Promise<string | undefined> {
  for (const file of tree.files) {
    if (name.test(posix.basename(file)) && text.test(await tree.read(file))) return file;
  }
  return undefined;
}
