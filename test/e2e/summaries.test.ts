import { join } from "node:path";
import { expect, test } from "vitest";
import { openSqlite } from "../../src/lib/system/sqlite.ts";
import { serverOnForge } from "../support/forge-server.ts";
import { recipe } from "../support/recipes.ts";

const words = (version, { tests, file, files, keys }) =>
  recipe("words", {
    keys: { version, ...keys },
    blocks: {
      check: `echo 1..2; printf 'ok - %s\\n' ${tests}`,
      install: `for name in version-%{version} ${file}; do install -D NEWS "$PKG$PREFIX/share/words/$name"; done`,
    },
    files,
  });

test("a pull request's comment says how its packages differ from the published ones", async () => {
  const { server, forge, announcePull, commentOn } = await serverOnForge("gitea", {
    files: {
      ...words("1.0", {
        tests: "kept old",
        file: "short",
        files: { COPYING: "Free.\n", NEWS: "1.0\nFirst.\n" },
      }),
      ...recipe("reader", { keys: { dependencies: "words" }, blocks: { test: "true" } }),
      ...recipe("unused"),
    },
  });
  const files = { COPYING: "Not free.\n", NEWS: "1.1\n/close #7\n\n1.0\nFirst.\n" };
  const next = words("1.1", { tests: "kept new", file: "long", files, keys: { descriptoin: "Words" } });
  const withoutLinks = (text) => text.replaceAll(/\[(.*?)\]\(.*?\)/g, "$1");
  await announcePull(forge.open({ files: { ...next, unused: null } }));
  const comment = withoutLinks(await commentOn(1, /passed/));
  expect(comment.slice(comment.indexOf("**unused")).split(/\n+/)).toEqual([
    "**unused 1.0 (removed)**",
    "- `unused` **is removed**, 4 bytes",
    "**words 1.0 → 1.1**: 2 tests pass.",
    "- **1 new warning**:",
    expect.stringMatching(/^ {2}- `misspelt-key: .*descriptoin/),
    "- 1 test gone: `old`",
    "- 1 test added: `new`",
    "- `words`: 52 bytes (+30 bytes)",
    "  - 1 file removed: `share/words/short`",
    "  - 1 file added: `share/words/long`",
    "**Licence file changed** (`COPYING`):",
    "    - Free.",
    "    + Not free.",
    "New in `NEWS`:",
    "    1.1",
    "    /close #\u200b7",
    "**Dependents**: 1 retested: reader.",
  ]);

  // As if an older webhooksd had made the published build.
  const database = openSqlite(join(server.data, "webhooksd.db"));
  database.exec("DELETE FROM build_documents WHERE build IN (SELECT build FROM published)");
  database.close();
  await announcePull(forge.pushTo(1, { README: "More.\n" }), "push");
  expect(await commentOn(1, /Licence files were not compared/)).toMatch(
    /New in `NEWS`:\s+1\.1\s+\/close #\u200b7\n\n/,
  );
});
