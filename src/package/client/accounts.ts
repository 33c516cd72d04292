import { chmod, chown, readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { writeFileAtomically } from "../../lib/system/files.ts";
import type { Group, User } from "../../recipe/declarations.ts";
import { FIRST_LINES, SYSTEM_IDS } from "../system/declared.ts";
import { inspect, makeFolder } from "./root.ts";

/** In the order of writing: an account is complete before its line in `passwd` makes it exist. */
export const ACCOUNT_FILES = ["gshadow", "group", "shadow", "passwd"] as const;
type AccountFile = (typeof ACCOUNT_FILES)[number];
type IdFile = keyof typeof FIRST_LINES;

/** What a transaction adds to the account files. Adding it twice does no harm. */
export const additionsSchema = z.object({
  lines: z.array(z.object({ file: z.enum(ACCOUNT_FILES), line: z.string() })),
  members: z.array(z.object({ user: z.string(), group: z.string() })),
});
export type Additions = z.infer<typeof additionsSchema>;

/** The users and groups of a root, and those that are to be added. system/scripts.ts does the same in shell. */
export class Accounts {
  readonly additions: Additions = { lines: [], members: [] };
  readonly notes: string[] = [];
  /** Each file's lines, split into fields. */
  readonly #rows: Record<IdFile, string[][]>;

  constructor(texts: Record<IdFile, string>) {
    const rowsOf = (file: IdFile): string[][] =>
      (texts[file] || FIRST_LINES[file]).split("\n").map((line) => line.split(":"));
    this.#rows = { passwd: rowsOf("passwd"), group: rowsOf("group") };
  }

  idOf(file: IdFile, name: string): number | undefined {
    const id = this.#rows[file].find((row) => row[0] === name)?.[2] ?? "";
    return /^\d+$/.test(id) ? Number(id) : undefined;
  }

  /** The ids for `USER:GROUP`, or undefined if the root lacks either. */
  idsOf(owner: string): { uid: number; gid: number } | undefined {
    const [user = "", group = ""] = owner.split(":");
    const [uid, gid] = [this.idOf("passwd", user), this.idOf("group", group)];
    return uid === undefined || gid === undefined ? undefined : { uid, gid };
  }

  /** Returns why the group cannot be added, if so. One that exists stays as it is. */
  addGroup({ name, id: asked }: Group): string | undefined {
    if (this.idOf("group", name) !== undefined) return undefined;
    const id = this.#choose("group", name, asked);
    if (id === undefined) return noFreeId(name);
    this.additions.lines.push({ file: "gshadow", line: `${name}:!::` });
    return void this.#add("group", `${name}:x:${id}:`);
  }

  /** As `addGroup`. A user that exists still joins the groups of `member-of`. */
  addUser({ name, id: asked, group, memberOf, home, shell }: User): string | undefined {
    for (const each of memberOf) {
      const members = this.#rows.group.find((row) => row[0] === each)?.[3]?.split(",");
      if (!members?.includes(name)) this.additions.members.push({ user: name, group: each });
    }
    if (this.idOf("passwd", name) !== undefined) return undefined;
    const gid = this.idOf("group", group);
    if (gid === undefined) return `there is no group ${group}`;
    const id = this.#choose("passwd", name, asked, group === name ? gid : undefined);
    if (id === undefined) return noFreeId(name);
    this.additions.lines.push({ file: "shadow", line: `${name}:!:::::::` });
    return void this.#add("passwd", `${name}:x:${id}:${gid}::${home}:${shell}`);
  }

  #add(file: IdFile, line: string): void {
    const row = line.split(":");
    this.#rows[file].push(row);
    this.additions.lines.push({ file, line });
    this.notes.push(`Added the ${file === "passwd" ? "user" : "group"} ${row[0]} with the id ${row[2]}.`);
  }

  #choose(file: IdFile, name: string, asked?: number, fallback?: number): number | undefined {
    const isFree = (each: IdFile, id: number): boolean =>
      !this.#rows[each].some((row) => row[2] === String(id));
    if (asked !== undefined && isFree(file, asked)) return asked;
    if (asked !== undefined)
      this.notes.push(`The id ${asked} is taken in /etc/${file}, so ${name} gets another.`);
    if (fallback !== undefined && isFree(file, fallback)) return fallback;
    for (let id = SYSTEM_IDS.highest; id >= SYSTEM_IDS.lowest; id--) {
      if (isFree("passwd", id) && isFree("group", id)) return id;
    }
    return undefined;
  }
}

function noFreeId(name: string): string {
  return `no id from ${SYSTEM_IDS.lowest} to ${SYSTEM_IDS.highest} is free for ${name}`;
}

/** Empty unless it is a plain file. Latin-1 keeps every byte, whatever the encoding of people's names. */
export async function readAccountFile(root: string, file: AccountFile): Promise<string> {
  const isFile = (await inspect(root, `etc/${file}`))?.isFile();
  return isFile ? readFile(join(root, "etc", file), "latin1") : "";
}

/** Adds to the files as they are now, so an account that an admin made after a crash is not lost. */
export async function writeAdditions(root: string, { lines, members }: Additions): Promise<void> {
  if (!(await inspect(root, "etc"))) await makeFolder(join(root, "etc"), 0o755);
  if (!(await inspect(root, "etc"))?.isDirectory()) throw new Error("its /etc is not a folder");
  for (const file of ACCOUNT_FILES) {
    const found = await inspect(root, `etc/${file}`);
    const first = file === "passwd" || file === "group" ? FIRST_LINES[file] : undefined;
    if (!found && !first) continue;
    const old = await readAccountFile(root, file);
    const rows = (old || first || "").replace(/\n$/, "").split("\n");
    if (rows.join("") === "") rows.length = 0;
    for (const { line } of lines.filter((each) => each.file === file)) {
      if (!rows.some((row) => row.startsWith(`${line.split(":")[0]}:`))) rows.push(line);
    }
    const joining = file === "group" || file === "gshadow" ? members : [];
    const text = rows.map((row) => `${joining.reduce(withMember, row)}\n`).join("");
    if (text === old) continue;
    const [path, mode] = [join(root, "etc", file), (found?.mode ?? 0o644) & 0o777];
    await writeFileAtomically(path, Buffer.from(text, "latin1"), mode);
    await chmod(path, mode);
    if (found && process.getuid?.() === 0) await chown(path, found.uid, found.gid);
  }
}

function withMember(row: string, { user, group }: Additions["members"][number]): string {
  const members = row.slice(row.lastIndexOf(":") + 1);
  if (!row.startsWith(`${group}:`) || members.split(",").includes(user)) return row;
  return members === "" ? row + user : `${row},${user}`;
}
