import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Viewport } from "./use-viewport.ts";

/** The drawn lines move by this many at a time. */
const STEP_LINES = 100;
const DRAWN_LINES = 4 * STEP_LINES;

/**
 * Scrolling for a log whose lines wrap, and so have heights that are not known until they are drawn. The lines around an
 * anchor line are drawn, and the anchor is kept still while the lines above it load, come and go.
 */
export function useWrappedViewport(total: number): Viewport {
  const ref = useRef<HTMLElement | null>(null);
  const at = useRef({
    line: total,
    /** The anchor's offset when it was last drawn. Undefined from `show` until the user scrolls. */
    top: undefined as number | undefined,
    scrollTop: 0,
    isFollowing: true,
  }).current;
  const [, redraw] = useState({});
  if (at.isFollowing) at.line = total;
  const first = Math.max((Math.round(at.line / STEP_LINES) - 2) * STEP_LINES, 0) + 1;
  const last = Math.min(first + DRAWN_LINES - 1, total);
  const drawn = (): HTMLElement[] => Array.from(ref.current?.querySelectorAll<HTMLElement>(".line") ?? []);

  useLayoutEffect(() => {
    const [element, anchor] = [ref.current, drawn()[at.line - first]];
    if (!element || !anchor) return;
    if (at.isFollowing) element.scrollTop = element.scrollHeight;
    else if (at.top === undefined) element.scrollTop = anchor.offsetTop - element.clientHeight / 3;
    else if (at.top === anchor.offsetTop) return;
    else {
      element.scrollTop = at.scrollTop + anchor.offsetTop - at.top;
      at.top = anchor.offsetTop;
    }
    at.scrollTop = element.scrollTop;
  });

  return {
    ref,
    first,
    last,
    isFollowing: at.isFollowing,
    show(line) {
      Object.assign(at, { line: Math.max(Math.min(line, total), 1), top: undefined, isFollowing: false });
      redraw({});
    },
    follow() {
      at.isFollowing = true;
      redraw({});
    },
    onScroll() {
      if (!ref.current || ref.current.scrollTop === at.scrollTop) return;
      const { scrollTop, clientHeight, scrollHeight } = ref.current;
      const lines = drawn();
      const index = Math.max(
        lines.findLastIndex(({ offsetTop }) => offsetTop <= scrollTop),
        0,
      );
      const isFollowing = last === total && scrollTop + clientHeight >= scrollHeight - 2;
      Object.assign(at, { line: first + index, top: lines[index]?.offsetTop, scrollTop, isFollowing });
      redraw({});
    },
  };
}
