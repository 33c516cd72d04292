/** The folder, inside the sources, that CMake or Meson builds in. `files` are the names already taken. */
export function freeBuildFolder(files: string[]): string {
  let name = "build";
  while (files.includes(name)) name = `_${name}`;
  return name;
}
