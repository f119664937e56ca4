// Numbers after the columns, `reproducible`, and functions of the user's.

#include "check.h"

void test_functions(void);

/// The sum of each text's length times its weight. It starts at 100, which a merge counts once.
static const char* weigh(void* const* states, const void* const* arguments, size_t count,
                         void* refusal) {
  const KeyfoldBytes* texts = arguments[0];
  const double* weights = arguments[1];
  for (size_t i = 0; i < count; ++i) *(double*)states[i] += (double)texts[i].size * weights[i];
  return refusal;
}

static const char* add(void* const* states, const void* const* others, size_t count, void* unused) {
  (void)unused;
  for (size_t i = 0; i < count; ++i) *(double*)states[i] += *(const double*)others[i] - 100;
  return NULL;
}

static const char* give(const void* const* states, void* results, bool* valid, size_t count,
                        void* unused) {
  (void)unused;
  for (size_t i = 0; i < count; ++i) {
    ((double*)results)[i] = *(const double*)states[i];
    valid[i] = true;
  }
  return NULL;
}

/// Runs the aggregate on three rows, and checks its one value unless it fails.
static KeyfoldStatus expect(KeyfoldAggregate aggregate, bool reproducible, double expected) {
  const char* texts[] = {"a", "a text that is long", ""};
  const double values[] = {0x1p60, 1, -0x1p60};
  const double weights[] = {0.5, 2, 7};
  const KeyfoldOptions options = {.size = sizeof options, .reproducible = reproducible};
  aggregate.size = sizeof aggregate;
  aggregate.name = "answer";

  KeyfoldTable* table = NULL;
  KeyfoldQuery* query = NULL;
  struct ArrowArrayStream rows;
  CHECK_OK(keyfold_table_create(&table, &error));
  CHECK_OK(keyfold_table_add(table, "text", "u", texts, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "v", "g", values, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "weight", "g", weights, NULL, 3, &error));
  CHECK_OK(keyfold_query_create(&query, &error));

  KeyfoldResult* result = NULL;
  KeyfoldStatus status = keyfold_query_add_aggregate(query, &aggregate, &error);
  if (status == KEYFOLD_OK) {
    CHECK_OK(keyfold_table_to_arrow(table, &rows, &error));
    status = keyfold_group_by(&rows, query, &options, &result, &error);
  }
  if (status == KEYFOLD_OK) {
    const KeyfoldColumn* column = NULL;
    CHECK_OK(keyfold_result_column(result, "answer", "g", &column, &error));
    CHECK(column->rows == 1 && *(const double*)column->values == expected);
    keyfold_free(column);
  }
  keyfold_result_free(result);
  keyfold_query_free(query);
  keyfold_table_free(table);
  return status;
}

void test_functions(void) {
  const double q = 0.25;
  CHECK_OK(expect((KeyfoldAggregate){.function = "quantile", .column = "weight", .parameter = &q},
                  false, 1.25));
  CHECK_OK(expect((KeyfoldAggregate){.function = "sum", .column = "v"}, true, 1));

  const double start = 100;
  KeyfoldUserFunction function = {.size = sizeof function,
                                  .name = "weighed",
                                  .arguments = "zg",
                                  .state_size = sizeof start,
                                  .initial_state = &start,
                                  .update = weigh,
                                  .merge = add,
                                  .finish = give};
  const char* columns[] = {"text", "weight"};
  const KeyfoldAggregate call = {.user_function = &function, .user_columns = columns};
  CHECK_OK(expect(call, false, 138.5));
  CHECK_FAILS(expect(call, true, 0), KEYFOLD_UNSUPPORTED, "weighed");
  char refusal[] = "too heavy";
  function.user_data = refusal;
  CHECK_FAILS(expect(call, false, 0), KEYFOLD_INVALID_ARGUMENT, "too heavy");
  function.merge = NULL;
  CHECK_FAILS(expect(call, false, 0), KEYFOLD_INVALID_ARGUMENT, "'merge' is NULL");
}
