const FENCE = /^ {0,3}(`{3,}|~{3,})(.*)/;

/**
 * GitLab runs a line such as `/merge` as the token's owner, and our texts quote a build's output and upstream's notes.
 * Such a line gets a backslash, which Markdown hides. In a fenced code block a backslash would show, so there the line
 * gets a space. It is not left alone, because GitLab's versions disagree on where a code block ends.
 */
export function withoutQuickActions(text: string): string {
  let openFence: string | undefined;
  return text
    .split("\n")
    .map((line) => {
      const [, fence, rest] = FENCE.exec(line) ?? [];
      if (!openFence) openFence = fence;
      else if (fence?.startsWith(openFence) && !rest?.trim()) openFence = undefined;
      return /^\/\w+(\s|$)/.test(line) ? (openFence ? " " : "\\") + line : line;
    })
    .join("\n");
}
