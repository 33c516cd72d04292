#include <stdio.h>

/* Counts lines, and misses a last one that has no line end. */
int main(void) {
  int lines = 0;
  for (int c; (c = getchar()) != EOF;) lines += c == '\n';
  printf("%d\n", lines);
}
