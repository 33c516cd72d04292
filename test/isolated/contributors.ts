import fc from "fast-check";
import { expect } from "vitest";
import { delivery } from "../support/forges.ts";
import { recipe } from "../support/recipes.ts";
import { HOOK_SECRET } from "../support/server.ts";
import { eventually } from "../support/wait.ts";

/** The file that the branch changes in every commit of a fault test. */
export const STAMP = "STAMP";

export const PULL_REQUEST_COUNTS = [
  ...["opened", "pushed to", "closed"].map((what) => `pull requests ${what} while down`),
  "open pull requests with the right status",
];

/** By the status that it must end with, the files of a commit. `mark` makes them new. */
const CONTENTS = {
  success: (name, mark) => recipe(name, { files: { NOTE: mark } }),
  failure: (name, mark) => recipe(name, { files: { NOTE: mark }, blocks: { check: "false" } }),
  error: (_, mark) => ({ [STAMP]: mark }),
};

/** Opens, pushes to and closes pull requests on a fake Gitea, and knows the status that each must come to. */
export class Contributors {
  #wanted = new Map();
  #commits = 0;

  constructor(server, forge, tally) {
    Object.assign(this, { server, forge, tally });
    this.choices = fc.sample(fc.noBias(fc.nat(999)), {
      numRuns: 999,
      seed: fc.readConfigureGlobal().seed + tally.rounds,
    });
  }

  /** Opens two pull requests with their webhooks, so that the server knows of some when it is killed. */
  async begin() {
    for (const from of ["branch", "fork"]) {
      const sent = delivery("gitea", { kind: "pull-request", ...this.#open(from, "success") }, HOOK_SECRET);
      expect((await this.server.fetch("/hooks/main", { method: "POST", ...sent })).status).toBe(202);
    }
  }

  /** Sends no webhook. */
  actWhileServerIsDown() {
    const pick = (items) => items[this.choices.shift() % items.length];
    const open = () => this.forge.pulls.filter(({ state }) => state === "open");
    this.forge.close(pick(open()).number);
    const { number } = pick(open());
    // A conflict stays, whatever is pushed on top of it.
    const state = this.#wanted.get(number) === "error" ? "error" : pick(["success", "failure"]);
    this.forge.pushTo(number, this.#files(number, state));
    for (const from of ["branch", pick(["branch", "fork"])]) this.#open(from, pick(Object.keys(CONTENTS)));
    this.tally["pull requests closed while down"]++;
    this.tally["pull requests pushed to while down"]++;
    this.tally["pull requests opened while down"] += 2;
  }

  /** The branch must have moved since the last pull request was opened, or a conflict would not be one yet. */
  async expectRightStatuses() {
    const { server, forge } = this;
    const open = forge.pulls.filter(({ state }) => state === "open");
    const wanted = open.map(({ number, from }) => [
      number,
      from === "fork" ? "pending" : this.#wanted.get(number),
    ]);
    await eventually(async () => {
      expect(open.map(({ number }) => [number, forge.statesOnPull(number)["webhooksd/x86_64"]])).toEqual(
        wanted,
      );
      const unfinished = [
        ...(await server.items("/runs?state=held")),
        ...(await server.items("/runs?state=running")),
      ];
      expect(unfinished.map(({ commit }) => commit).sort()).toEqual(
        open.flatMap(({ from, commit }) => (from === "fork" ? commit : [])).sort(),
      );
    });
    this.tally["open pull requests with the right status"] += open.length;
  }

  #open(from, state) {
    const number = this.forge.pulls.length + 1;
    return this.forge.open({ from, head: `topic${number}`, files: this.#files(number, state) });
  }

  #files(number, state) {
    this.#wanted.set(number, state);
    return CONTENTS[state](`guest${number}`, `Commit ${this.#commits++} of a pull request.`);
  }
}
