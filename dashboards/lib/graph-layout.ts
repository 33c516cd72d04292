export const NODE_WIDTH = 168;
export const NODE_HEIGHT = 32;
const COLUMN_GAP = 56;
const ROW_GAP = 10;

interface Linked {
  recipe: string;
  dependencies: string[];
}

/** One position in a column: a recipe's node, or a gap through which the edges from an earlier column pass. */
interface Cell {
  recipe: string;
  isNode: boolean;
  /** The cells of the previous column that have an edge to this one. */
  sources: Cell[];
  x: number;
  /** The vertical centre of the cell. */
  y: number;
}

export interface GraphLayout {
  width: number;
  height: number;
  /** The top left corner of each recipe's node. */
  corners: Map<string, { left: number; top: number }>;
  /** SVG paths, each with the recipe that it comes from. */
  edges: { from: string; path: string }[];
}

/** Columns from left to right, each node after all that it depends on. No edge passes behind a node. */
export function layOut(nodes: Linked[]): GraphLayout {
  const columns = inColumns(nodes);
  for (const [at, column] of columns.entries()) {
    const meanSourceY = ({ sources }: Cell): number =>
      sources.reduce((sum, { y }) => sum + y, 0) / (sources.length || 1);
    column.sort((a, b) => meanSourceY(a) - meanSourceY(b) || a.recipe.localeCompare(b.recipe));
    let free = 0;
    for (const cell of column) {
      const half = cell.isNode ? NODE_HEIGHT / 2 : 0;
      cell.x = at * (NODE_WIDTH + COLUMN_GAP);
      cell.y = Math.max(free + half, Math.round(meanSourceY(cell)));
      free = cell.y + half + ROW_GAP;
    }
  }
  const cells = columns.flat();
  const placed = cells.filter(({ isNode }) => isNode);
  return {
    width: Math.max(0, ...placed.map(({ x }) => x + NODE_WIDTH)),
    height: cells.reduce((most, { y }) => Math.max(most, y + NODE_HEIGHT / 2), 0),
    corners: new Map(placed.map(({ recipe, x, y }) => [recipe, { left: x, top: y - NODE_HEIGHT / 2 }])),
    edges: cells.flatMap((cell) =>
      cell.sources.map((source) => ({ from: source.recipe, path: curve(source, cell) })),
    ),
  };
}

function curve(from: Cell, { x, y, isNode }: Cell): string {
  const middle = x - COLUMN_GAP / 2;
  return `M${x - COLUMN_GAP} ${from.y}C${middle} ${from.y} ${middle} ${y} ${x} ${y}${isNode ? "" : `h${NODE_WIDTH}`}`;
}

function inColumns(nodes: Linked[]): Cell[][] {
  const depths = depthsOf(nodes);
  const columns: Map<string, Cell>[] = [];
  const dependencies = new Map(nodes.map((node) => [node.recipe, node.dependencies]));
  const cellOf = (recipe: string, at: number): Cell => {
    const column = columns[at] ?? new Map<string, Cell>();
    columns[at] = column;
    const known = column.get(recipe);
    if (known) return known;
    const isNode = depths.get(recipe) === at;
    const before = isNode ? (dependencies.get(recipe) ?? []) : [recipe];
    const sources = before
      .filter((name) => (depths.get(name) ?? at) < at)
      .map((name) => cellOf(name, at - 1));
    const cell = { recipe, isNode, sources, x: 0, y: 0 };
    column.set(recipe, cell);
    return cell;
  };
  for (const [recipe, depth] of depths) cellOf(recipe, depth);
  return columns.map((column) => [...column.values()]);
}

/** The column of each recipe: one past that of its deepest dependency. An edge that would close a cycle is ignored. */
function depthsOf(nodes: Linked[]): Map<string, number> {
  const unvisited = new Map(nodes.map((node) => [node.recipe, node.dependencies]));
  const depths = new Map<string, number>();
  const visit = (recipe: string): number => {
    const dependencies = unvisited.get(recipe);
    if (unvisited.delete(recipe)) depths.set(recipe, Math.max(-1, ...(dependencies ?? []).map(visit)) + 1);
    return depths.get(recipe) ?? -1;
  };
  for (const { recipe } of nodes) visit(recipe);
  return depths;
}
