export const LINE_HEIGHT = 20;
/** Browsers limit an element's height, so a taller log is scaled down to this many pixels. */
const MOST_HEIGHT = 4_000_000;
/**
 * This many pixels at each end of the log are not scaled, so that scrolling reaches the top and bottom without a jump.
 */
const UNSCALED_MARGIN = 50_000;

/** Converts between a "place", the offset in pixels into the log at its full height, and the element's scrollTop. */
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
