import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { sha256 } from "../../src/lib/system/hash.ts";
import { VERSION } from "../../src/lib/system/version.ts";
import { FEATURES } from "../../src/protocol/features.ts";
import { errorResult } from "../../src/protocol/worker-api.ts";
import { WORKER_TOKEN } from "./server.ts";

/** A worker that the test plays, one request at a time. One of the first release has no secret and lists no features. */
export function playedWorker(server, name, { token = WORKER_TOKEN, isFirstRelease = false, ...fields } = {}) {
  const identity = {
    ...{ id: randomUUID(), name, architectures: ["x86_64"], slots: 1 },
    ...(!isFirstRelease && { release: VERSION, features: FEATURES }),
    ...fields,
  };
  const secret = randomUUID();

  /** Sends bytes as an upload, and anything else as JSON. */
  async function send(method, path, content) {
    const isUpload = Buffer.isBuffer(content);
    const headers = {
      authorization: `Bearer ${token}`,
      ...(!isFirstRelease && { "x-attempt-secret": secret, "x-worker-id": identity.id }),
      ...(content && { "content-type": isUpload ? "application/octet-stream" : "application/json" }),
      ...(isUpload && { "x-content-sha256": sha256(content) }),
    };
    const body = isUpload ? content : JSON.stringify(content);
    const response = await server.fetch(`/worker/v1${path}`, { method, headers, body });
    const isJson = response.headers.get("content-type")?.includes("json");
    return { status: response.status, body: await (isJson ? response.json() : response.text()) };
  }

  return {
    identity,
    send,
    beat: (more) => send("POST", "/heartbeat", { ...identity, running: [], state: "working", ...more }),
    claim: (build) => send("POST", `${nextAttempt(build)}/claim`, identity),
    log: (build, bytes, offset = 0) =>
      send("PUT", `${nextAttempt(build)}/log?offset=${offset}`, Buffer.from(bytes)),
    /** Uploads the packages, and reports a pass. */
    async pass(build, ...packages) {
      for (const { archivePath } of packages)
        await send("PUT", `${nextAttempt(build)}/archive`, readFileSync(archivePath));
      const result = {
        ...errorResult("Passed."),
        state: "passed",
        packages: packages.map(({ meta }) => meta),
      };
      return send("POST", `${nextAttempt(build)}/result`, result);
    },
  };
}

/** The path of the attempt that a build was waiting for when the API described it. */
export const nextAttempt = ({ id, attempt }) => `/builds/${id}/attempts/${attempt + 1}`;
