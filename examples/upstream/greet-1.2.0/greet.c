#include <stdio.h>
#include "greet.h"

int greet(char *out, size_t size, const char *name) {
  return snprintf(out, size, "Hello, %s!", *name ? name : "world");
}
