import type { JSX } from "preact";

export interface Bar {
  key: number;
  href: string;
  label: string;
  /** The bar's stacked segments, from the bottom up. The tone `bad` is hatched as well as red. */
  parts: { amount: number; tone: string }[];
}

interface PlotProps {
  title: string;
  /** Newest first, like the columns of a grid. */
  bars: Bar[];
  format(amount: number): string;
}

export function Plot({ title, bars, format }: PlotProps): JSX.Element {
  const totals = bars.map(({ parts }) => parts.reduce((sum, { amount }) => sum + amount, 0));
  const most = Math.max(...totals, 0);
  return (
    <figure class="plot">
      <figcaption>
        {title} <b>{format(totals[0] ?? 0)}</b>
        <small>newest first</small>
      </figcaption>
      <div class="axis" aria-hidden="true">
        <span>{most > 0 && format(most)}</span>
        <span>0</span>
      </div>
      <div class="bars">
        {bars.map(({ key, href, label, parts }) => (
          <a key={key} href={href} aria-label={label} title={label}>
            {parts
              .filter(({ amount }) => amount > 0)
              .map(({ amount, tone }) => (
                <span key={tone} class={tone} style={{ height: `${(amount / most) * 100}%` }} />
              ))}
          </a>
        ))}
      </div>
    </figure>
  );
}
