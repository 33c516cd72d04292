export const LINE_HEIGHT = 20;
/** Browsers cannot scroll much further than this. */
const MOST_HEIGHT = 4_000_000;
/** Both ends keep their true scale, so that scrolling arrives at them smoothly. */
const UNSCALED_MARGIN = 50_000;

/** Maps between a place in a log, in pixels, and the scrollTop that stands for it. */
export interface Scale {
  height: number;
  toPlace(scrollTop: number): number;
  toScrollTop(place: number): number;
}

export function scaleFor(lines: number): Scale {
  const full = lines * LINE_HEIGHT;
  const height = Math.min(full, MOST_HEIGHT);
  const mapping = (from: number, to: number) => (at: number) => {
    if (from === to || at <= UNSCALED_MARGIN) return at;
    if (at >= from - UNSCALED_MARGIN) return at + to - from;
    return Math.round(
      UNSCALED_MARGIN + ((at - UNSCALED_MARGIN) * (to - 2 * UNSCALED_MARGIN)) / (from - 2 * UNSCALED_MARGIN),
    );
  };
  return { height, toPlace: mapping(height, full), toScrollTop: mapping(full, height) };
}
