#include <stdio.h>

#include "check.h"

void test_clauses(void);
void test_devices(void);
void test_errors(void);
void test_functions(void);
void test_pull(void);
void test_push(void);

int main(int argc, char** argv) {
  const struct {
    const char* name;
    void (*run)(void);
  } suites[] = {{"clauses", test_clauses},     {"devices", test_devices}, {"errors", test_errors},
                {"functions", test_functions}, {"pull", test_pull},       {"push", test_push}};
  for (size_t i = 0; argc == 2 && i < sizeof suites / sizeof *suites; ++i) {
    if (equal(argv[1], suites[i].name)) {
      suites[i].run();
      return 0;
    }
  }
  fputs("usage: keyfold_c_tests clauses|devices|errors|functions|pull|push\n", stderr);
  return 2;
}
