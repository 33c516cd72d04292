import type { JSX } from "preact";
import type { GraphView } from "../../src/server/http/schemas/dashboard.ts";
import { url } from "../lib/address.ts";
import { counted } from "../lib/format.ts";
import { layOut, NODE_HEIGHT, NODE_WIDTH } from "../lib/graph-layout.ts";
import { Scroller } from "./layout.tsx";
import { Mark, toneOf, wordsOf } from "./state.tsx";

type GraphNode = Omit<GraphView["nodes"][number], "state"> & { state: string | null };

/** A run's dependency graph. Builds with neither dependencies nor dependents are listed below the drawing. */
export function Graph({ graph, repository }: { graph: GraphView; repository: string }): JSX.Element {
  const held = new Set(graph.heldBack.map(({ build }): number | null => build));
  const nodes = graph.nodes.map((node) => (held.has(node.build) ? { ...node, state: "held-back" } : node));
  const needed = new Set(nodes.flatMap(({ dependencies }) => dependencies));
  const isLinked = ({ recipe, dependencies }: GraphNode): boolean =>
    dependencies.length > 0 || needed.has(recipe);
  const linked = nodes.filter(isLinked);
  const loose = nodes.filter((node) => !isLinked(node));
  const { width, height, corners, edges } = layOut(linked);
  const stopped = new Set(
    linked
      .filter(({ state }) => ["failed", "error", "blocked"].includes(state ?? ""))
      .map(({ recipe }) => recipe),
  );
  const cornerOf = ({ recipe }: GraphNode) => corners.get(recipe) ?? { left: 0, top: 0 };
  const inReadingOrder = linked.toSorted(
    (a, b) => cornerOf(a).left - cornerOf(b).left || cornerOf(a).top - cornerOf(b).top,
  );
  return (
    <Scroller label="Dependency graph">
      {linked.length > 0 && (
        <div class="graph" style={{ width: `${width}px`, height: `${height}px` }}>
          <svg width={width} height={height} aria-hidden="true">
            {edges.map(({ from, path }) => (
              <path key={path} d={path} class={stopped.has(from) ? "stopped" : undefined} />
            ))}
          </svg>
          {inReadingOrder.map((node) => (
            <Node key={node.recipe} node={node} repository={repository} corner={cornerOf(node)} />
          ))}
        </div>
      )}
      {loose.length > 0 && (
        <div class="loose">
          {loose.map((node) => (
            <Node key={node.recipe} node={node} repository={repository} />
          ))}
        </div>
      )}
      {graph.omitted > 0 && <p class="note">The list below has {counted(graph.omitted, "more build")}.</p>}
    </Scroller>
  );
}

interface NodeProps {
  node: GraphNode;
  repository: string;
  corner?: { left: number; top: number };
}

function Node({
  node: { recipe, state, build, isRetest, dependencies },
  repository,
  corner,
}: NodeProps): JSX.Element {
  const stateText = isRetest ? `retest ${state}` : wordsOf(state ?? "not built in this run");
  const label = `${recipe}: ${stateText}${dependencies.length > 0 ? `; needs ${dependencies.join(", ")}` : ""}`;
  const place = corner && { left: `${corner.left}px`, top: `${corner.top}px`, width: `${NODE_WIDTH}px` };
  return (
    <a
      class={`node ${state ? toneOf(state) : "reused"}`}
      href={build === null ? url`#/recipes/${repository}/${recipe}` : `#/builds/${build}`}
      style={{ height: `${NODE_HEIGHT}px`, ...place }}
      aria-label={label}
      title={label}
    >
      {state && <Mark state={state} />}
      <span class="clip">{recipe}</span> {isRetest && <small class="quiet whole">retest</small>}
      {state === "held-back" && <small class="quiet whole">held back</small>}
    </a>
  );
}
