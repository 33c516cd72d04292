import { expect, test } from "vitest";
import { commitUrlPrefixOf } from "../../src/forge/commit-url.ts";
import { Secret } from "../../src/lib/system/secret.ts";

test.each([
  ["https://me:word@h.invalid:3000/git/o/r.git?t=1", {}, "https://h.invalid:3000/git/o/r/commit/"],
  ["https://h.invalid/g/sub/r", { forge: "gitlab" }, "https://h.invalid/g/sub/r/-/commit/"],
  ["git@github.com:o/r.git", {}, "https://github.com/o/r/commit/"],
  ["ssh://git@altssh.gitlab.com:443/g/r.git", {}, "https://gitlab.com/g/r/-/commit/"],
  ["ssh://git@h.invalid:2222/o/r.git", { forge: "gogs" }, "https://h.invalid/o/r/commit/"],
  ["git@h.invalid:o/r", { apiUrl: "https://web.invalid/git/api/v1" }, "https://web.invalid/git/o/r/commit/"],
  ["git@h.invalid:o/r.git", {}, undefined],
  ["/srv/recipes", { forge: "gitea" }, undefined],
])("the commits of %s with %j are at %s", (url, keys, prefix) => {
  expect(commitUrlPrefixOf({ url: new Secret(url), ...keys })).toBe(prefix);
});
