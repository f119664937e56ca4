// Totals by city, from C and with no Arrow library.
//
//     cc sales.c $(pkg-config --cflags --libs keyfold)

#include <stdio.h>

#include "keyfold/keyfold.h"

int main(void) {
  const char* city[] = {"Oslo", "Lima", "Oslo"};
  const int64_t price[] = {3, 5, 4};
  const KeyfoldAggregate total = {
      .size = sizeof total, .function = "sum", .column = "price", .name = "total"};
  const KeyfoldOptions options = {.size = sizeof options, .threads = 2};

  KeyfoldTable* sales = NULL;
  KeyfoldQuery* query = NULL;
  KeyfoldResult* result = NULL;
  const char* text = NULL;
  struct ArrowArrayStream rows;
  KeyfoldError error;

  // KEYFOLD_OK is zero, so the first failure ends the chain.
  const bool failed = keyfold_table_create(&sales, &error) ||
                      keyfold_table_add(sales, "city", "u", city, NULL, 3, &error) ||
                      keyfold_table_add(sales, "price", "l", price, NULL, 3, &error) ||
                      keyfold_query_create(&query, &error) ||
                      keyfold_query_add_key(query, "city", &error) ||
                      keyfold_query_add_aggregate(query, &total, &error) ||
                      keyfold_table_to_arrow(sales, &rows, &error) ||
                      keyfold_group_by(&rows, query, &options, &result, &error) ||
                      keyfold_result_to_string(result, 10, &text, &error);
  fprintf(failed ? stderr : stdout, "%s\n", failed ? error.message : text);

  keyfold_free(text);
  keyfold_result_free(result);
  keyfold_query_free(query);
  keyfold_table_free(sales);
  return failed;
}
