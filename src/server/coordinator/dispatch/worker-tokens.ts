import { randomBytes } from "node:crypto";
import type { Config } from "../../../config/load.ts";
import { whyUnknownArchitecture } from "../../../config/load.ts";
import { sha256 } from "../../../lib/system/hash.ts";
import { Secret } from "../../../lib/system/secret.ts";
import type { WorkerToken, WorkerTokenStore } from "../../store/worker-tokens.ts";
import { found, Refusal } from "../refusal.ts";
import type { Caller } from "./caller.ts";

/** The name of the token that the server makes at each start, for its own child process. */
export const LOCAL_TOKEN = "local";
/** The name of the configuration's token, which any number of workers may share. */
const SHARED_TOKEN = "worker-token";

/** The tokens that open the workers' API. */
export class WorkerTokens {
  readonly local = newToken();
  readonly #store: WorkerTokenStore;
  readonly #config: Config;

  constructor(store: WorkerTokenStore, config: Config) {
    this.#store = store;
    this.#config = config;
  }

  /** Every token, for the guard of the routes. The last stands for all the stored ones. */
  get accepted(): (Pick<Secret, "matches" | "isGuessable"> | undefined)[] {
    const own = {
      isGuessable: false,
      matches: (text: string) => this.#store.withHash(sha256(text)) !== undefined,
    };
    return [this.local, this.#config.workerToken, own];
  }

  identify(text: string): Caller["token"] | undefined {
    if (this.local.matches(text)) return { name: LOCAL_TOKEN, architectures: null };
    if (this.#config.workerToken?.matches(text)) return { name: SHARED_TOKEN, architectures: null };
    return this.#store.withHash(sha256(text));
  }

  /** Only the token's hash is stored, so this is the one time that it can be shown. */
  add(name: string, architectures: string[] | null): WorkerToken & { secret: Secret } {
    if (name === LOCAL_TOKEN || name === SHARED_TOKEN)
      throw new Refusal("invalid", `The name ${name} is the server's own: choose another.`);
    if (this.#store.get(name))
      throw new Refusal(
        "conflict",
        `There is a worker token ${name} already: revoke it, or choose another name.`,
      );
    const defined = this.#config.definedArchitectures.map((each) => each.name);
    const unknown = architectures?.find((arch) => !defined.includes(arch));
    if (unknown !== undefined)
      throw new Refusal("invalid", `The token names an ${whyUnknownArchitecture(this.#config, unknown)}.`);
    const [token, secret] = [{ name, architectures, createdAt: Date.now() }, newToken()];
    this.#store.add(token, sha256(secret.reveal()));
    return { ...token, secret };
  }

  remove(name: string): WorkerToken {
    if (name === SHARED_TOKEN)
      throw new Refusal(
        "invalid",
        "To revoke worker-token, remove it from the configuration, and restart the server.",
      );
    const token = found(this.#store.get(name), `worker token ${name}`);
    this.#store.remove(name);
    return token;
  }
}

function newToken(): Secret {
  return new Secret(randomBytes(32).toString("hex"));
}
