#include <stddef.h>

/* Writes a greeting for name, as snprintf does. */
int greet(char *out, size_t size, const char *name);
