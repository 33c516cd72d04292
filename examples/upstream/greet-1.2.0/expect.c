#include <string.h>
#include "greet.h"

int main(int argc, char **argv) {
  char text[64];
  greet(text, sizeof text, argc > 2 ? argv[2] : "");
  return strcmp(text, argv[1]) != 0;
}
