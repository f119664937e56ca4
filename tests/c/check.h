// Assertions for tests in C. The first that fails says where, and ends the program.
#pragma once

#include "keyfold/keyfold.h"

/// Where the tests' calls write their messages. For the main thread only.
extern KeyfoldError error;

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define CHECK_OK(call) check_status((call), KEYFOLD_OK, "", #call, __FILE__, __LINE__)
/// The call must fail with this status, and with a message in `error` that holds `words`.
#define CHECK_FAILS(call, status, words) \
  check_status((call), (status), (words), #call, __FILE__, __LINE__)

void check(bool holds, const char* text, const char* file, int line);
void check_status(KeyfoldStatus got, KeyfoldStatus expected, const char* words, const char* text,
                  const char* file, int line);
bool equal(const char* a, const char* b);
