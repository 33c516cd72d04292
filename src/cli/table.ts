import { blanked } from "../lib/system/printable.ts";

/** Prints aligned columns. Cells may hold users' text, so nothing in them reaches the terminal as a control code. */
export function printTable(rows: string[][]): void {
  const cells = rows.map((row) => row.map(blanked));
  const widths: number[] = [];
  for (const row of cells)
    for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, cell.length);
  for (const row of cells)
    console.log(
      row
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}
