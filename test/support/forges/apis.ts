import { pullJson } from "./shapes.ts";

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
function pageOf(forge, { path, query }, pulls, [sizeKey, usual, most]) {
  const size = Math.min(Number(query[sizeKey] ?? usual), forge.largestPage ?? most);
  const page = Number(query.page ?? 1);
  const last = Math.max(1, Math.ceil(pulls.length / size));
  const link = (to, rel) =>
    `<${forge.publicOrigin}${path}?${new URLSearchParams({ ...query, page: to })}>; rel="${rel}"`;
  const links = [...(page < last ? [link(page + 1, "next")] : []), ...(page > 1 ? [link(1, "first")] : [])];
  const headers = {
    ...(links.length > 0 && { link: links.join(", ") }),
    ...(forge.name === "gitlab" && { "x-next-page": page < last ? page + 1 : "" }),
    ...(sizeKey === "limit" && { "x-total-count": pulls.length }),
  };
  const items = pulls.toReversed().slice((page - 1) * size, page * size);
  return [200, items.map((pull) => pullJson(forge.name, pull)), headers];
}

const inState = (forge, wanted = "open") =>
  forge.pulls.filter(({ state }) => wanted === "all" || (state === "open") === (wanted === "open"));

function addStatus(forge, commit, { context = "default", state, description, target_url: url }, ref) {
  forge.statuses.push({ commit, context, state, description, url, ref });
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
      const { head = "", state } = request.query;
      const label = (pull) =>
        `${pull.from === "branch" ? forge.settings.project.split("/")[0] : "visitor"}:${pull.head}`;
      const pulls = inState(forge, state).filter((pull) => !head.includes(":") || label(pull) === head);
      return pageOf(forge, request, pulls, ["per_page", 30, 100]);
    },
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
    "GET /pulls": (forge, request) =>
      forge.isEmpty()
        ? fail(404, "not found")
        : pageOf(forge, request, inState(forge, request.query.state), ["limit", 30, 50]),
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

/** Of the commands that a description may hold, the fake knows one. */
const withQuickActions = (forge, pull) => (/^\/close\s*$/m.test(pull.body) ? forge.close(pull.number) : pull);

const gitlab = {
  prefix: "/api/v4",
  projectPath: (project) => `/projects/${encodeURIComponent(project)}`,
  tokenOf: (headers) => headers["private-token"] ?? /^Bearer (.*)/.exec(headers.authorization)?.[1],
  rateLimit: gitea.rateLimit,
  routes: {
    "POST /statuses/(.+)"(forge, { body }, commit) {
      const { state, name: context = body.context ?? "default" } = body;
      if (!["pending", "running", "success", "failed", "canceled", "skipped"].includes(state)) {
        return [400, { error: "state does not have a valid value" }];
      }
      if (!forge.hasCommit(commit)) return fail(404, "404 Commit Not Found");
      const earlier = forge.statuses.filter((status) => status.commit === commit);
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
      return tooLong ?? addStatus(forge, commit, { ...body, context }, ref);
    },
    "GET /merge_requests"(forge, request) {
      const { state = "all", source_branch: head } = request.query;
      if (!["opened", "closed", "locked", "merged", "all"].includes(state)) {
        return [400, { error: "state does not have a valid value" }];
      }
      const pulls = forge.pulls.filter(
        (pull) =>
          ["all", pullJson("gitlab", pull).state].includes(state) && (head ?? pull.head) === pull.head,
      );
      return pageOf(forge, request, pulls, ["per_page", 20, 100]);
    },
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
