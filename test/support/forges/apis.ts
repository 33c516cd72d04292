import { OWN_USER, pullJson } from "./shapes.ts";

// A route is given the fake forge, the request and what its pattern caught. It returns `[status, json, headers]`.

const fail = (status, message, errors) => [status, { message, errors }];
const invalid = (message) => fail(422, "Validation Failed", [{ code: "custom", message }]);
const isLonger = (text, limit) => [...(text ?? "")].length > limit;
const shown = (forge, pull, status = 200) => [status, pullJson(forge.name, pull)];

const openFrom = (forge, head, base) =>
  forge.pulls.find(
    (pull) => pull.state === "open" && pull.from === "branch" && pull.head === head && pull.base === base,
  );

/** Links name the forge's public origin, as they do behind a proxy. */
function pageOf(forge, { path, query }, items, [sizeKey, usual, most]) {
  const size = Math.min(Number(query[sizeKey] ?? usual), forge.largestPage ?? most);
  const page = Number(query.page ?? 1);
  const last = Math.max(1, Math.ceil(items.length / size));
  const link = (to, rel) =>
    `<${forge.publicOrigin}${path}?${new URLSearchParams({ ...query, page: to })}>; rel="${rel}"`;
  const links = [...(page < last ? [link(page + 1, "next")] : []), ...(page > 1 ? [link(1, "first")] : [])];
  const headers = {
    ...(links.length > 0 && { link: links.join(", ") }),
    ...(forge.name === "gitlab" && { "x-next-page": page < last ? page + 1 : "" }),
    ...(sizeKey === "limit" && { "x-total-count": items.length }),
  };
  return [200, items.slice((page - 1) * size, page * size), headers];
}

const newestFirst = (forge, pulls) => pulls.toReversed().map((pull) => pullJson(forge.name, pull));

/** A route for which the pull request in its path must exist. */
const withPull = (route) => (forge, request, number) => {
  const pull = forge.pull(Number(number));
  return pull ? route(forge, request, pull) : fail(404, "Not Found");
};
const readPull = withPull((forge, _request, pull) => shown(forge, pull));

const commentJson = (forge, { id, body, author }) => ({
  id,
  body,
  [forge.name === "gitlab" ? "author" : "user"]: { id: author },
});
const commentsJson = (forge, { number }) => forge.commentsOn(number).map((each) => commentJson(forge, each));

/** The routes that write comments. As on a real forge, a token that may write can change anyone's comment. */
function commentRoutes({ list, item, editMethod, longest = Number.POSITIVE_INFINITY }) {
  const whyNot = ({ body }) => (!body || isLonger(body, longest)) && invalid("body is blank or too long");
  const withComment = (route) => (forge, request, id) => {
    const comment = forge.comments.find((each) => each.id === Number(id));
    return comment ? route(forge, request, comment) : fail(404, "Not Found");
  };
  const save = (forge, comment, text) => {
    comment.body = text.trimEnd();
    if (forge.name === "gitlab") withQuickActions(forge, forge.pull(comment.number), text);
    return commentJson(forge, comment);
  };
  return {
    [`POST ${list}`]: withPull(
      (forge, { body }, { number }) =>
        whyNot(body) || [201, save(forge, forge.comment(number, "", OWN_USER), body.body)],
    ),
    [`${editMethod} ${item}`]: withComment((forge, { body }, comment) => {
      comment.edits++;
      return whyNot(body) || [200, save(forge, comment, body.body)];
    }),
    [`DELETE ${item}`]: withComment((forge, _request, comment) => {
      forge.comments.splice(forge.comments.indexOf(comment), 1);
      return [204, ""];
    }),
  };
}

const ISSUE_COMMENTS = {
  list: "/issues/(\\d+)/comments",
  item: "/issues/comments/(\\d+)",
  editMethod: "PATCH",
};
const NOTES = {
  list: "/merge_requests/(\\d+)/notes",
  item: "/merge_requests/\\d+/notes/(\\d+)",
  editMethod: "PUT",
};

const inState = (forge, wanted = "open") =>
  forge.pulls.filter(({ state }) => wanted === "all" || (state === "open") === (wanted === "open"));

function addStatus(forge, commit, { context = "default", state, description, target_url: url }, place) {
  forge.statuses.push({ commit, context, state, description, url, ...place });
  return [201, { id: forge.statuses.length, context, state }];
}

function edit(forge, pull, { title = pull.title, body = pull.body, state }) {
  Object.assign(pull, { title, body });
  return state === "closed" && pull.state === "open" ? forge.close(pull.number) : pull;
}

function whyNotGithubPull({ title, body }) {
  if (isLonger(title, 256)) return "title is too long (maximum is 256 characters)";
  if (isLonger(body, 65_536)) return "body is too long (maximum is 65536 characters)";
}

const github = {
  prefix: "",
  projectPath: (project) => `/repos/${project}`,
  tokenOf: (headers) => /^(?:Bearer|token) (.*)/.exec(headers.authorization)?.[1],
  rateLimit: (seconds, now) => [
    403,
    { message: "API rate limit exceeded" },
    { "x-ratelimit-remaining": 0, "x-ratelimit-reset": Math.floor(now / 1000) + seconds },
  ],
  routes: {
    "POST /statuses/(.+)"(forge, { body }, commit) {
      if (!forge.hasCommit(commit)) return fail(422, `No commit found for SHA: ${commit}`);
      if (isLonger(body.description, 140))
        return invalid("description is too long (maximum is 140 characters)");
      if (/[^\0-\uffff]/u.test(body.description)) return invalid("description doesn't accept 4-byte Unicode");
      const isSame = (status) =>
        status.commit === commit && status.context.toLowerCase() === body.context?.toLowerCase();
      if (forge.statuses.filter(isSame).length >= 1000)
        return fail(422, "Validation Failed", "Too many statuses.");
      return addStatus(forge, commit, body);
    },
    "GET /pulls"(forge, request) {
      // A head without its owner filters nothing.
      const { head = "", base, state } = request.query;
      const label = (pull) =>
        `${pull.from === "branch" ? forge.settings.project.split("/")[0] : "visitor"}:${pull.head}`;
      const pulls = inState(forge, state).filter(
        (pull) => (!head.includes(":") || label(pull) === head) && (base ?? pull.base) === pull.base,
      );
      return pageOf(forge, request, newestFirst(forge, pulls), ["per_page", 30, 100]);
    },
    "GET /pulls/(\\d+)": readPull,
    [`GET ${ISSUE_COMMENTS.list}`]: withPull((forge, request, pull) =>
      pageOf(forge, request, commentsJson(forge, pull), ["per_page", 30, 100]),
    ),
    ...commentRoutes({ ...ISSUE_COMMENTS, longest: 65_536 }),
    "POST /pulls"(forge, { body }) {
      const fault = body.title ? whyNotGithubPull(body) : "title is missing";
      if (fault) return invalid(fault);
      const missing = ["head", "base"].find((field) => !forge.hasBranch(body[field]));
      if (missing) return fail(422, "Validation Failed", [{ field: missing, code: "invalid" }]);
      if (openFrom(forge, body.head, body.base))
        return invalid(`A pull request already exists for ${body.head}.`);
      return shown(forge, forge.open(body), 201);
    },
    "PATCH /pulls/(\\d+)"(forge, { body }, number) {
      const pull = forge.pull(Number(number));
      if (!pull) return fail(404, "Not Found");
      const fault = whyNotGithubPull(body);
      return fault ? invalid(fault) : shown(forge, edit(forge, pull, body));
    },
  },
};

const gitea = {
  ...github,
  prefix: "/api/v1",
  // It has no limit of its own, but a proxy in front of it may.
  rateLimit: (seconds) => [429, { message: "Too Many Requests" }, { "retry-after": seconds }],
  routes: {
    "POST /statuses/(.+)"(forge, { body }, commit) {
      if (!["pending", "success", "failure", "error", "warning"].includes(body.state))
        return fail(422, "invalid state");
      return forge.hasCommit(commit) ? addStatus(forge, commit, body) : fail(500, "object does not exist");
    },
    // Like an older Gitea, it has no filter by base.
    "GET /pulls": (forge, request) =>
      forge.isEmpty()
        ? fail(404, "not found")
        : pageOf(forge, request, newestFirst(forge, inState(forge, request.query.state)), ["limit", 30, 50]),
    "GET /pulls/(\\d+)": readPull,
    // Whatever page is asked for, it lists every comment.
    [`GET ${ISSUE_COMMENTS.list}`]: withPull((forge, _request, pull) => [200, commentsJson(forge, pull)]),
    ...commentRoutes(ISSUE_COMMENTS),
    "POST /pulls"(forge, { body }) {
      if (!body.title || isLonger(body.title, 255)) return fail(422, "[Title]: invalid");
      if (!forge.hasBranch(body.head) || !forge.hasBranch(body.base)) return fail(404, "not found");
      if (openFrom(forge, body.head, body.base))
        return fail(409, "pull request already exists for these targets");
      return shown(forge, forge.open(body), 201);
    },
    "PATCH /pulls/(\\d+)"(forge, { body }, number) {
      const pull = forge.pull(Number(number));
      if (!pull) return fail(404, "not found");
      if (body.state && pull.state === "merged") return fail(412, "the pull request was already merged");
      return shown(forge, edit(forge, pull, body), 201);
    },
  },
};

function tooLongForGitlab(body, fields, limit = 255) {
  const field = fields.find((name) => isLonger(body[name], limit));
  return field && fail(400, { [field]: [`is too long (maximum is ${limit} characters)`] });
}

const whyNotMergeRequest = (body) =>
  tooLongForGitlab(body, ["title"]) ?? tooLongForGitlab(body, ["description"], 2 ** 20);

/** Of the commands that a description or a comment may hold, the fake knows one. */
const withQuickActions = (forge, pull, text = pull.body) =>
  /^\/close\s*$/m.test(text) ? forge.close(pull.number) : pull;

const gitlab = {
  prefix: "/api/v4",
  projectPath: (project) => `/projects/${encodeURIComponent(project)}`,
  tokenOf: (headers) => headers["private-token"] ?? /^Bearer (.*)/.exec(headers.authorization)?.[1],
  rateLimit: gitea.rateLimit,
  routes: {
    "POST /statuses/(.+)"(forge, { body, isInFork }, commit) {
      const { state, name: context = body.context ?? "default" } = body;
      if (!["pending", "running", "success", "failed", "canceled", "skipped"].includes(state)) {
        return [400, { error: "state does not have a valid value" }];
      }
      if (!forge.hasCommit(commit)) return fail(404, "404 Commit Not Found");
      const earlier = forge.statuses.filter(
        (status) => status.commit === commit && status.isInFork === isInFork,
      );
      const ref = body.ref ?? earlier.at(-1)?.ref ?? forge.branchWith(commit);
      if (!ref) return fail(404, "404 References for commit Not Found");
      const from = earlier.findLast((status) => status.context === context && status.ref === ref)?.state;
      if (["pending pending", "running pending", "running running"].includes(`${from} ${state}`)) {
        return fail(
          400,
          `Cannot transition status via :${state === "running" ? "run" : "enqueue"} from :${from}`,
        );
      }
      const tooLong = tooLongForGitlab(body, ["name", "description", "target_url", "ref"]);
      return tooLong ?? addStatus(forge, commit, { ...body, context }, { ref, isInFork });
    },
    "GET /merge_requests"(forge, request) {
      const { state = "all", source_branch: head, target_branch: base } = request.query;
      if (!["opened", "closed", "locked", "merged", "all"].includes(state)) {
        return [400, { error: "state does not have a valid value" }];
      }
      const pulls = forge.pulls.filter(
        (pull) =>
          ["all", pullJson("gitlab", pull).state].includes(state) &&
          (head ?? pull.head) === pull.head &&
          (base ?? pull.base) === pull.base,
      );
      return pageOf(forge, request, newestFirst(forge, pulls), ["per_page", 20, 100]);
    },
    "GET /merge_requests/(\\d+)": readPull,
    [`GET ${NOTES.list}`]: withPull((forge, request, pull) => {
      const notes = commentsJson(forge, pull);
      return pageOf(forge, request, request.query.sort === "asc" ? notes : notes.toReversed(), [
        "per_page",
        20,
        100,
      ]);
    }),
    ...commentRoutes({ ...NOTES, longest: 1_000_000 }),
    "POST /merge_requests"(forge, { body }) {
      const { source_branch: head, target_branch: base, title, description } = body;
      if (!head || !base || !title)
        return [400, { error: "source_branch, target_branch or title is missing" }];
      if (!forge.hasBranch(head) || !forge.hasBranch(base))
        return fail(400, { source_branch: ["does not exist"] });
      if (openFrom(forge, head, base))
        return fail(409, ["Another open merge request already exists for this source branch"]);
      const open = () => withQuickActions(forge, forge.open({ head, base, title, body: description }));
      return whyNotMergeRequest(body) ?? shown(forge, open(), 201);
    },
    "PUT /merge_requests/(\\d+)"(forge, { body }, number) {
      const pull = forge.pull(Number(number));
      if (!pull) return fail(404, "404 Not found");
      const change = {
        title: body.title,
        body: body.description,
        state: body.state_event === "close" && "closed",
      };
      return whyNotMergeRequest(body) ?? shown(forge, withQuickActions(forge, edit(forge, pull, change)));
    },
  },
};

export const APIS = { github, gitlab, gitea, forgejo: gitea, gogs: { ...gitea, routes: {} } };
