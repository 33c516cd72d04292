import fc from "fast-check";
import { expect, test } from "vitest";
import { layOut, NODE_HEIGHT, NODE_WIDTH } from "../../dashboards/lib/graph-layout.ts";
import { LINE_HEIGHT, scaleFor } from "../../dashboards/log/scale.ts";

const edgeLists = fc.array(fc.uniqueArray(fc.nat(14), { maxLength: 3 }), { maxLength: 15 });
const nodesOf = (lists, keep) =>
  lists.map((list, at) => ({
    recipe: `r${at}`,
    dependencies: list.filter((to) => keep(to, at)).map((to) => `r${to}`),
  }));

test("each node of a graph is to the right of what it depends on", () => {
  fc.assert(
    fc.property(edgeLists, (lists) => {
      const nodes = nodesOf(lists, (to, from) => to < from).reverse();
      const { corners } = layOut(nodes);
      for (const { recipe, dependencies } of nodes) {
        for (const name of dependencies)
          expect(corners.get(name).left + NODE_WIDTH).toBeLessThan(corners.get(recipe).left);
      }
    }),
  );
});

test("every node has a place of its own inside the drawing, even with cycles and unknown names", () => {
  fc.assert(
    fc.property(edgeLists, (lists) => {
      const { corners, width, height } = layOut(nodesOf(lists, () => true));
      const places = [...corners.values()];
      expect(places).toHaveLength(lists.length);
      for (const { left, top } of places) {
        expect(top >= 0 && top + NODE_HEIGHT <= height && left + NODE_WIDTH <= width).toBe(true);
        expect(
          places.filter((other) => other.left === left && Math.abs(other.top - top) < NODE_HEIGHT),
        ).toHaveLength(1);
      }
    }),
  );
});

test("a log of any length fits a browser's scrollbar, and both of its ends can be reached", () => {
  fc.assert(
    fc.property(fc.integer({ min: 100, max: 300_000_000 }), fc.nat(), (lines, some) => {
      const { height, toPlace, toScrollTop } = scaleFor(lines);
      expect(height).toBeLessThan(2 ** 23);
      expect([toPlace(0), toPlace(height - 600)]).toEqual([0, lines * LINE_HEIGHT - 600]);
      expect(toScrollTop(toPlace(some % height))).toBe(some % height);
    }),
  );
});
