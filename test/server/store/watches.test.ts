import { expect, test } from "vitest";
import { openStore } from "../../../src/server/store/store.ts";

const repository = "main";
const GOOD = { state: "outdated", upstream: "2.0", reason: "Upstream has 2.0." };
const BAD = { state: "error", upstream: null, reason: "It timed out." };

function watchesOn(hosts) {
  const { watches } = openStore(":memory:");
  const recipes = Object.entries(hosts).map(([name, host]) => ({
    name,
    version: "1.0",
    file: name,
    tree: name,
    watch: { host },
  }));
  watches.follow(repository, recipes, new Set());
  return {
    watches,
    answer: (recipe, answer) => watches.answer(watches.ifDue({ repository, recipe }), answer),
    due: (perHost = 100) =>
      watches
        .jobs(perHost)
        .map(({ recipe }) => recipe)
        .sort(),
  };
}

test("a failing watch sits out more and more turns, keeps its last answer, and says since when it fails", () => {
  const { watches, answer, due } = watchesOn({ zlib: "zlib.example" });
  const status = () => watches.status({ repository, recipe: "zlib" });
  answer("zlib", GOOD);
  const turnsTaken = [];
  let since: number;
  for (let turn = 1; turn <= 24; turn++) {
    watches.requestScheduled(Number.MAX_SAFE_INTEGER);
    if (due().length === 0) continue;
    turnsTaken.push(turn);
    answer("zlib", BAD);
    since ??= status().checkedAt;
  }
  expect(turnsTaken).toEqual([1, 2, 4, 8, 16, 24]);
  expect(status()).toMatchObject({ ...BAD, upstream: "2.0", failingSince: since });

  watches.request(repository, "zlib");
  answer("zlib", GOOD);
  expect(status().failingSince).toBeNull();
  watches.requestScheduled(0);
  expect(due()).toEqual([]);
  watches.requestScheduled(Number.MAX_SAFE_INTEGER);
  expect(due()).toEqual(["zlib"]);
});

test("each host has its own limit, and a watch under way keeps its place when it is asked for again", () => {
  const { watches, answer, due } = watchesOn({ a: "one", b: "one", c: "one", d: "two", e: "", f: "", g: "" });
  expect(due(2)).toEqual(["a", "b", "d", "e", "f", "g"]);
  watches.request(repository, "a");
  answer("b", GOOD);
  expect(due(2)).toEqual(["a", "c", "d", "e", "f", "g"]);
});
