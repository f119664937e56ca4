#include "check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

KeyfoldError error;

void check(bool holds, const char* text, const char* file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
  abort();
}

void check_status(KeyfoldStatus got, KeyfoldStatus expected, const char* words, const char* text,
                  const char* file, int line) {
  const bool holds = got == expected && strstr(error.message, words) != NULL;
  if (!holds) fprintf(stderr, "%s: %s\n", keyfold_status_name(got), error.message);
  check(holds, text, file, line);
  if (got != KEYFOLD_OK) error.message[0] = '\0';
}

bool equal(const char* a, const char* b) { return strcmp(a, b) == 0; }
