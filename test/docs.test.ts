import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { INSTALL_CHECKS } from "../src/build/install-test/findings.ts";
import { RULES } from "../src/build/packaging/rules/registry.ts";
import { WARNING_CHECKS } from "../src/build/warnings.ts";
import { ARCHITECTURE, LIMITS, REPOSITORY, TOP_LEVEL } from "../src/config/keys.ts";
import { NOTICE } from "../src/config/notices.ts";
import { RETENTION } from "../src/config/retention.ts";
import { keysOf } from "../src/config/setting.ts";
import { RULES as LINT_RULES } from "../src/recipe/lint/registry.ts";
import { projectRoot } from "./support/commands.ts";

const read = (path) => readFileSync(join(projectRoot, path), "utf8");
const prose = (path) => read(path).replace(/^```.*?^```/gms, "");
const PAGES = readdirSync(join(projectRoot, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

function linksOf(page) {
  return [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    page,
    target: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

function anchorsOf(page) {
  const headings = prose(page)
    .toLowerCase()
    .match(/(?<=^#+ ).*/gm);
  return headings.map((heading) => heading.replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

test("every link leads to a file and a heading, and the README leads to every page", () => {
  const isBroken = ({ target, anchor }) =>
    !existsSync(join(projectRoot, target)) || (anchor && !anchorsOf(target).includes(anchor));
  expect(["README.md", ...PAGES].flatMap(linksOf).filter(isBroken)).toEqual([]);
  expect(linksOf("README.md").map(({ target }) => target)).toEqual(expect.arrayContaining(PAGES));
});

/** Each secret can come from `KEY-file`, which is said once. */
const plainKeysOf = (table) => keysOf(table).filter((key) => !key.endsWith("-file"));
const GENERAL = plainKeysOf(TOP_LEVEL).filter((key) => !keysOf(RETENTION).includes(key));

test.for([
  ["configuration", [...GENERAL, ...plainKeysOf(REPOSITORY), ...keysOf(ARCHITECTURE)]],
  ["security", keysOf(LIMITS)],
  ["operations", keysOf(RETENTION)],
  ["notices", plainKeysOf(NOTICE)],
  ["packaging", Object.keys(RULES)],
  ["install-test", Object.keys(INSTALL_CHECKS)],
  ["building", WARNING_CHECKS],
  ["recipes", Object.keys(LINT_RULES)],
])("the page on %s names each of its keys or checks", ([page, names]) => {
  const text = prose(`docs/${page}.md`);
  expect(names.filter((name) => !text.includes(`\`${name}\``))).toEqual([]);
});

const CHECKED = ["README.md", ...PAGES];

const foldersIn = (path) =>
  readdirSync(join(projectRoot, path), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);
const SOURCE_FOLDERS = ["src", "test", "workers", "dashboards", "bench", "scripts", "deploy", "examples"];

/**
 * The source paths in a page's backticks: those that start in a source folder, and TypeScript files with a folder.
 * A path is cut before a placeholder such as `NAME` or `*`.
 */
function sourcePathsOf(page) {
  // On other pages, `lib/` and `build/` are folders of a package or a build, and not those of `src/`.
  const starts = [...SOURCE_FOLDERS, ...(page === "docs/architecture.md" ? foldersIn("src") : [])];
  return [...prose(page).matchAll(/`([^`]+)`/g)]
    .flatMap(([, code]) => code.split(/\s+/))
    .map((word) => word.replace(/^\.\//, ""))
    .filter((word) => word.includes("/") && (starts.includes(word.split("/")[0]) || /\.tsx?$/.test(word)))
    .map((word) => word.replace(/\/([A-Z]+\b|[^/]*\*).*/, ""));
}

test.for(CHECKED)("each source path in %s exists, from the root or from src/", (page) => {
  // A path that git ignores is made at run time. vitest takes a test file's name without its ending.
  const ignored = read(".gitignore").split("\n");
  const exists = (path) =>
    ignored.includes(`/${path.replace(/\/$/, "")}`) ||
    [path, `src/${path}`, `${path}.test.ts`].some((each) => existsSync(join(projectRoot, each)));
  expect(sourcePathsOf(page).filter((path) => !exists(path))).toEqual([]);
});

test("every column of a table has a heading", () => {
  const unnamed = (page) => prose(page).match(/^.*\| +\|.*(?=\n\| -)/gm) ?? [];
  expect(CHECKED.flatMap(unnamed)).toEqual([]);
});
