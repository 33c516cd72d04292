import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { LINE_HEIGHT, scaleFor } from "./scale.ts";

/**
 * A scroll of more pixels than this is taken for a drag of the scrollbar,
 * and a shorter one for a wheel, a finger or a key.
 */
const LONGEST_STEP = 3000;
const SETTLE_MS = 200;
/** How many extra lines are rendered above and below the visible ones, so that scrolling shows no blank area. */
const SPARE_LINES = 40;

export interface Viewport {
  ref: RefObject<HTMLElement | null>;
  /** The lines to draw, counted from 1. */
  first: number;
  last: number;
  /** In pixels, the height of the scrolled content and where in it to draw `first`. Absent if the lines simply flow. */
  placement?: { height: number; top: number };
  isFollowing: boolean;
  show(line: number): void;
  follow(): void;
  onScroll(): void;
}

/**
 * Virtual scrolling for a log of any length. Dragging the scrollbar moves through the whole log in proportion, while
 * small scrolls move the text pixel for pixel; the scrollbar's position is corrected once scrolling stops. When
 * scrolled to the end, the view follows new lines.
 */
export function useViewport(total: number): Viewport {
  const ref = useRef<HTMLElement | null>(null);
  const at = useRef({ place: 0, scrollTop: 0, isFollowing: true }).current;
  const [, redraw] = useState({});
  const timer = useRef<number | undefined>(undefined);
  const scale = scaleFor(total);

  const moveTo = (wanted: number): void => {
    const element = ref.current;
    if (!element) return;
    at.place = Math.max(Math.min(wanted, total * LINE_HEIGHT - element.clientHeight), 0);
    element.scrollTop = scale.toScrollTop(at.place);
    at.scrollTop = element.scrollTop;
    redraw({});
  };
  const settle = useRef(() => {});
  settle.current = () => moveTo(at.isFollowing ? Number.POSITIVE_INFINITY : at.place);
  useLayoutEffect(() => settle.current(), [total]);
  useEffect(() => () => clearTimeout(timer.current), []);

  const onScroll = (): void => {
    if (!ref.current) return;
    const { scrollTop, clientHeight } = ref.current;
    const step = scrollTop - at.scrollTop;
    if (step === 0) return;
    at.isFollowing = scrollTop + clientHeight >= scale.height - 2;
    const isJump = Math.abs(step) > LONGEST_STEP || scrollTop <= 0 || at.isFollowing;
    at.place = isJump ? scale.toPlace(scrollTop) : at.place + step;
    at.scrollTop = scrollTop;
    clearTimeout(timer.current);
    if (Math.abs(scale.toScrollTop(at.place) - scrollTop) > 1)
      timer.current = window.setTimeout(() => settle.current(), SETTLE_MS);
    redraw({});
  };

  const firstInView = Math.max(Math.floor(at.place / LINE_HEIGHT), 0) + 1;
  const first = Math.max(firstInView - SPARE_LINES, 1);
  return {
    ref,
    first,
    last: Math.min(firstInView + Math.ceil(innerHeight / LINE_HEIGHT) + SPARE_LINES, total),
    placement: { height: scale.height, top: (first - 1) * LINE_HEIGHT - at.place + at.scrollTop },
    isFollowing: at.isFollowing,
    show(line) {
      at.isFollowing = false;
      const [top, room] = [(line - 1) * LINE_HEIGHT, ref.current?.clientHeight ?? 0];
      const isInView = top >= at.place && top + LINE_HEIGHT <= at.place + room;
      moveTo(isInView ? at.place : top - Math.floor(room / 3 / LINE_HEIGHT) * LINE_HEIGHT);
    },
    follow() {
      at.isFollowing = true;
      settle.current();
    },
    onScroll,
  };
}
