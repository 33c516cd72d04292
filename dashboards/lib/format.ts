import { withoutEscapes } from "../../src/server/http/log-text.ts";

const CONTROL_PICTURES = 0x2400;

export function number(amount: number): string {
  return amount.toLocaleString("en");
}

export function counted(amount: number, noun: string, plural = `${noun}s`): string {
  return `${number(amount)} ${amount === 1 ? noun : plural}`;
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.max(Math.round(ms), 0)} ms`;
  if (ms < 10_000) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds} s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${seconds % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function ago(ms: number): string {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

export function bytes(amount: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(amount, 1)) / 10), 4);
  return power === 0 ? `${amount} B` : `${(amount / 1024 ** power).toFixed(1)} ${"KMGT"[power - 1]}iB`;
}

export function growth(amount: number): string {
  return amount === 0 ? "same size" : `${amount > 0 ? "+" : "−"}${bytes(Math.abs(amount))}`;
}

/**
 * Makes untrusted text safe to show: drops colour codes,
 * and reveals the characters that could hide or reorder text.
 */
export function plain(text: string): string {
  return withoutEscapes(text).replaceAll(/(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (code) =>
    code < " " ? String.fromCharCode(CONTROL_PICTURES + code.charCodeAt(0)) : "\ufffd",
  );
}
