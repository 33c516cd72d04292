import { expect, test } from "vitest";
import { remoteOf } from "../../src/forge/remote.ts";
import { repositoryWith } from "./config.ts";

const URL = "https://git.example.org/g/r";

test.each([
  [{ url: URL }, `${URL}.git`],
  [{ url: `${URL}/` }, `${URL}.git`],
  [{ url: `${URL}.git/` }, `${URL}.git`],
  [{ url: URL.replace("//", "//me:word@"), token: undefined }, `${URL}.git`],
  [{ url: URL, token: undefined }, URL],
  [{ url: URL, forge: "gitea" }, URL],
  [{ url: URL, "api-url": "https://gitlab.example.org/api/v4" }, URL],
  [{ url: "git@git.example.org:g/r" }, "git@git.example.org:g/r"],
])("git needs no redirect from GitLab with %j", async (keys, url) => {
  expect(remoteOf(await repositoryWith({ forge: "gitlab", token: "t", ...keys })).url).toBe(url);
});
