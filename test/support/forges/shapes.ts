export const PROJECT_ID = 41;
export const FORK_ID = 97;
/** The id of the token's user. */
export const OWN_USER = 7;

export const pullRef = (forge, number) =>
  `refs/${forge === "gitlab" ? "merge-requests" : "pull"}/${number}/head`;

/** A pull request as a forge writes it, in its API and in its webhooks. */
export function pullJson(forge, pull) {
  const { from = "branch" } = pull;
  if (from === "agit" && forge !== "gitea" && forge !== "forgejo") throw new Error(`${forge} has no AGit.`);
  const headId = { branch: PROJECT_ID, agit: PROJECT_ID, fork: FORK_ID, "deleted-fork": null }[from];
  const defaults = { state: "open", title: "A change", body: "", head: "topic", base: "main" };
  const url = `https://forge.example.org/distro/recipes/pulls/${pull.number}`;
  return PULL_JSON_BY_FORGE[forge]({
    ...defaults,
    ...pull,
    from,
    headId,
    headRepo: headId && { id: headId },
    url,
  });
}

const common = ({ number, state, title, body, url }) => ({
  id: 5000 + number,
  number,
  state: state === "open" ? "open" : "closed",
  title,
  body,
  html_url: url,
  merged_at: state === "merged" ? "2024-05-06T07:08:09Z" : null,
});

const gitea = (pull) => ({
  ...common(pull),
  merged: pull.state === "merged",
  base: { label: pull.base, ref: pull.base, repo_id: PROJECT_ID, repo: { id: PROJECT_ID } },
  head: {
    label: pull.from === "agit" ? "" : pull.head,
    ref: pull.from === "agit" || pull.isBranchGone ? pullRef("gitea", pull.number) : pull.head,
    sha: pull.commit,
    repo_id: pull.headId ?? -1,
    repo: pull.headRepo,
  },
});

const PULL_JSON_BY_FORGE = {
  github: (pull) => ({
    ...common(pull),
    body: pull.body || null,
    base: { label: `distro:${pull.base}`, ref: pull.base, repo: { id: PROJECT_ID } },
    head: {
      label: `${pull.from === "branch" ? "distro" : "visitor"}:${pull.head}`,
      ref: pull.head,
      sha: pull.commit,
      repo: pull.headRepo,
    },
  }),
  gitea,
  forgejo: (pull) => ({ ...gitea(pull), flow: pull.from === "agit" ? 1 : 0 }),
  gogs: (pull) => ({
    ...common(pull),
    merged: pull.state === "merged",
    base_branch: pull.base,
    base_repo: { id: PROJECT_ID },
    head_branch: pull.head,
    head_repo: pull.headRepo,
  }),
  gitlab: (pull) => ({
    id: 5000 + pull.number,
    iid: pull.number,
    state: pull.state === "open" ? "opened" : pull.state,
    title: pull.title,
    description: pull.body || null,
    web_url: pull.url,
    sha: pull.commit,
    source_branch: pull.head,
    target_branch: pull.base,
    source_project_id: pull.headId,
    target_project_id: PROJECT_ID,
  }),
};
