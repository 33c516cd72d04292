import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { APIS } from "./apis.ts";
import { whyInvalidForGithub } from "./openapi.ts";
import { Project } from "./project.ts";
import { FORK_ID, OWN_USER, PROJECT_ID } from "./shapes.ts";

/**
 * A forge's API on loopback, until `stop` is called. `gitFolder` is a repository with its main branch checked out.
 * `largestPage` lowers the size of a page, and `publicOrigin` is what the links between pages name.
 */
export async function fakeForge(name, options = {}) {
  return await new FakeForge(name, options).start();
}

class FakeForge extends Project {
  /** Every request that arrived: `{ method, path, query, body, headers, status }`, with no status if unanswered. */
  requests = [];
  /** Why requests did not fit GitHub's description of its API. */
  violations = [];
  /** False for a GitHub App's token, and for a Gitea token without the scope `read:user`. */
  mayReadUser = true;
  /** Whether the token may post a status in a visitor's fork on GitLab. */
  mayWriteToFork = false;
  /** Matches the paths to which the token's scopes do not let it write. */
  readOnlyPaths;
  /** What the project says of the role of the token's user, on GitHub and Gitea. */
  permissions = { pull: true, push: true };
  #api;
  #server = createServer((request, response) => this.#serve(request, response));
  #mode = "up";
  #limitedUntil = 0;
  #planned = [];

  constructor(name, { gitFolder, project = "distro/recipes", token = "forge-token-for-tests", ...paging }) {
    super(name, gitFolder);
    this.#api = APIS[name];
    this.largestPage = paging.largestPage;
    this.publicOrigin = paging.publicOrigin;
    /** The keys of a %repository section. */
    this.settings = { forge: name, project, token };
  }

  async start() {
    await once(this.#server.listen(0, "127.0.0.1").unref(), "listening");
    const origin = `http://127.0.0.1:${this.#server.address().port}`;
    this.publicOrigin ??= origin;
    this.settings["api-url"] = origin + this.#api.prefix;
    return this;
  }

  stop() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /** Drops every connection. It keeps its port, which another test could otherwise take. */
  down() {
    this.#mode = "down";
  }

  /** Takes requests and never answers. */
  hang() {
    this.#mode = "hang";
  }

  /** Refuses every request for this long, as the forge does when a token has made too many. */
  rateLimit(seconds) {
    this.#limitedUntil = Date.now() + seconds * 1000;
  }

  /** Ends `down`, `hang` and `rateLimit`. Requests that hang are dropped. */
  up() {
    if (this.#mode === "hang") this.#server.closeAllConnections();
    this.#mode = "up";
    this.#limitedUntil = 0;
  }

  /** The next request gets this answer, and has no effect. A string is sent as it is, and anything else as JSON. */
  answerNext(status, body = {}, headers = {}) {
    this.#planned.push([status, body, headers]);
  }

  async #serve(incoming, response) {
    const sent = await text(incoming).catch(() => undefined);
    if (sent === undefined) return;
    const { method, headers } = incoming;
    const { pathname: path, searchParams } = new URL(incoming.url, this.publicOrigin);
    const body = headers["content-type"] === "application/json" ? JSON.parse(sent) : null;
    const request = { method, path, query: Object.fromEntries(searchParams), body, headers };
    this.requests.push(request);
    if (this.#mode === "down") response.destroy();
    if (this.#mode !== "up") return;
    const now = Date.now();
    const [status, json, more] = this.#planned.shift() ?? this.#answer(request, now);
    request.status = status;
    // Without keep-alive, no request can meet a connection that is just being closed.
    const usual = {
      "content-type": "application/json",
      date: new Date(now).toUTCString(),
      connection: "close",
    };
    response
      .writeHead(status, { ...usual, ...more })
      .end(typeof json === "string" ? json : JSON.stringify(json));
  }

  #answer(request, now) {
    const { prefix, projectPath, tokenOf, rateLimit, routes } = this.#api;
    const violation = this.name === "github" && whyInvalidForGithub(request);
    if (violation) {
      this.violations.push(violation);
      return [422, { message: `Invalid request: ${violation}` }];
    }
    if (tokenOf(request.headers) !== this.settings.token) return [401, { message: "Bad credentials" }];
    if (now < this.#limitedUntil) return rateLimit(Math.ceil((this.#limitedUntil - now) / 1000), now);
    if (request.path === `${prefix}/user`)
      return this.mayReadUser
        ? [200, { id: OWN_USER }]
        : [403, { message: "The token may not read its user" }];
    const byId = (id) => this.name === "gitlab" && prefix + projectPath(id);
    const roots = [prefix + projectPath(this.settings.project), byId(PROJECT_ID), byId(FORK_ID)];
    const root = roots.find((each) => each && `${request.path}/`.startsWith(`${each}/`));
    const isInFork = root === byId(FORK_ID) || undefined;
    const isReadOnly = request.method !== "GET" && this.readOnlyPaths?.test(request.path);
    if (isReadOnly || (isInFork && !this.mayWriteToFork)) return [403, { message: "403 Forbidden" }];
    if (request.method === "GET" && request.path === root)
      return [200, { id: PROJECT_ID, empty: this.isEmpty(), permissions: this.permissions }];
    const line = root ? `${request.method} ${request.path.slice(root.length)}` : "";
    for (const [pattern, route] of Object.entries(routes)) {
      const match = new RegExp(`^${pattern}$`).exec(line);
      if (match) return route(this, { ...request, body: request.body ?? {}, isInFork }, match[1]);
    }
    return [404, { message: "Not Found" }];
  }
}
