#include "rows.h"

#include "check.h"

/// Made on first use, and kept to the end.
static const KeyfoldTable* rows_table(void) {
  static int32_t k[ROWS_COUNT];
  static int64_t v[ROWS_COUNT];
  static KeyfoldTable* table;
  if (table != NULL) return table;
  for (int i = 0; i < ROWS_COUNT; ++i) {
    k[i] = i % ROWS_GROUPS;
    v[i] = i;
  }
  CHECK_OK(keyfold_table_create(&table, &error));
  CHECK_OK(keyfold_table_add(table, "k", "i", k, NULL, ROWS_COUNT, &error));
  CHECK_OK(keyfold_table_add(table, "v", "l", v, NULL, ROWS_COUNT, &error));
  return table;
}

struct ArrowSchema rows_schema(void) {
  struct ArrowSchema schema;
  CHECK_OK(keyfold_table_schema(rows_table(), &schema, &error));
  return schema;
}

struct ArrowArray rows_batch(void) {
  struct ArrowArray batch;
  CHECK_OK(keyfold_table_batch(rows_table(), &batch, NULL));
  return batch;
}

struct ArrowArrayStream rows_stream(void) {
  struct ArrowArrayStream stream;
  CHECK_OK(keyfold_table_to_arrow(rows_table(), &stream, &error));
  return stream;
}

KeyfoldQuery* rows_query(void) {
  const KeyfoldAggregate total = {
      .size = sizeof total, .function = "sum", .column = "v", .name = "total"};
  KeyfoldQuery* query;
  CHECK_OK(keyfold_query_create(&query, &error));
  CHECK_OK(keyfold_query_add_key(query, "k", &error));
  CHECK_OK(keyfold_query_add_aggregate(query, &total, &error));
  return query;
}

void check_totals(KeyfoldResult* result, int64_t copies) {
  const KeyfoldColumn* keys;
  const KeyfoldColumn* totals;
  CHECK(keyfold_result_rows(result) == ROWS_GROUPS);
  CHECK_OK(keyfold_result_column(result, "k", "i", &keys, &error));
  CHECK_OK(keyfold_result_column(result, "total", "l", &totals, &error));
  keyfold_result_free(result);

  int64_t missing[ROWS_GROUPS] = {0};
  for (int i = 0; i < ROWS_COUNT; ++i) missing[i % ROWS_GROUPS] += copies * i;
  for (size_t row = 0; row < keys->rows; ++row) {
    missing[((const int32_t*)keys->values)[row]] -= ((const int64_t*)totals->values)[row];
  }
  for (int key = 0; key < ROWS_GROUPS; ++key) CHECK(missing[key] == 0);
  keyfold_free(keys);
  keyfold_free(totals);
}

void check_stream_totals(KeyfoldResultStream* stream, int64_t copies) {
  KeyfoldResult* result;
  CHECK_OK(keyfold_result_stream_collect(stream, &result, &error));
  keyfold_result_stream_free(stream);
  check_totals(result, copies);
}
