// Ordered functions, grouping sets, clauses and `group_ids`.

#include "check.h"

void test_clauses(void);

static KeyfoldTable* make_table(void) {
  static const int32_t keys[] = {7, 3, 7, 7};
  static const char* const names[] = {"b", "c", "a", "b"};
  KeyfoldTable* table = NULL;
  CHECK_OK(keyfold_table_create(&table, &error));
  CHECK_OK(keyfold_table_add(table, "k", "i", keys, NULL, 4, &error));
  CHECK_OK(keyfold_table_add(table, "name", "u", names, NULL, 4, &error));
  return table;
}

static void add_aggregate(KeyfoldQuery* query, KeyfoldAggregate aggregate) {
  aggregate.size = sizeof aggregate;
  CHECK_OK(keyfold_query_add_aggregate(query, &aggregate, &error));
}

static void check_text(const KeyfoldResult* result, const char* name, size_t row,
                       const char* expected) {
  const KeyfoldColumn* column = NULL;
  CHECK_OK(keyfold_result_column(result, name, "u", &column, &error));
  CHECK(equal(((const char* const*)column->values)[row], expected));
  keyfold_free(column);
}

static void test_sets_with_clauses(const KeyfoldTable* table) {
  const char* const keys[] = {"k"};
  const KeyfoldSortKey by_name = {"name", 1};
  const double shares[] = {0, 1};
  const int64_t two = 2;
  KeyfoldComparison many = {.size = sizeof many, .column = "count()", .op = ">="};
  KeyfoldQuery* query = NULL;
  CHECK_OK(keyfold_query_create(&query, &error));
  CHECK_OK(keyfold_query_add_rollup(query, keys, 1, &error));
  CHECK_OK(keyfold_query_add_cube(query, NULL, 0, &error));
  CHECK_OK(keyfold_query_add_grouping_set(query, keys, 1, &error));
  add_aggregate(query, (KeyfoldAggregate){.function = "count"});
  add_aggregate(query, (KeyfoldAggregate){.function = "grouping", .columns = keys, .n_columns = 1});
  add_aggregate(
      query,
      (KeyfoldAggregate){
          .function = "quantile", .column = "k", .name = "ends", .shares = shares, .n_shares = 2});
  add_aggregate(query, (KeyfoldAggregate){.function = "string_agg",
                                          .column = "name",
                                          .name = "names",
                                          .text = "+",
                                          .distinct = 1,
                                          .order_by = &by_name,
                                          .n_order_by = 1});
  CHECK_FAILS(keyfold_query_add_having(query, &many, &error), KEYFOLD_INVALID_ARGUMENT, "set one");
  many.integer = &two;
  CHECK_OK(keyfold_query_add_having(query, &many, &error));
  CHECK_OK(keyfold_query_add_order_by(query, "grouping(k)", true, &error));
  CHECK_OK(keyfold_query_set_limit(query, 3, &error));

  struct ArrowArrayStream rows;
  KeyfoldResult* result = NULL;
  CHECK_OK(keyfold_table_to_arrow(table, &rows, &error));
  CHECK_OK(keyfold_group_by(&rows, query, NULL, &result, &error));
  CHECK(keyfold_result_rows(result) == 3);
  check_text(result, "names", 1, "c+b+a");
  check_text(result, "ends", 1, "[3, 7]");
  check_text(result, "names", 2, "b+a");
  keyfold_result_free(result);
  keyfold_query_free(query);
}

static void test_row_order(const KeyfoldTable* table) {
  KeyfoldQuery* query = NULL;
  CHECK_OK(keyfold_query_create(&query, &error));
  CHECK_OK(keyfold_query_add_key(query, "name", &error));
  CHECK_OK(keyfold_query_set_keep_order(query, true, &error));
  add_aggregate(
      query, (KeyfoldAggregate){.function = "last", .column = "k", .name = "k", .keep_nulls = 1});

  struct ArrowArrayStream rows;
  const KeyfoldGroupIds* found = NULL;
  KeyfoldResult* result = NULL;
  CHECK_OK(keyfold_table_to_arrow(table, &rows, &error));
  CHECK_OK(keyfold_group_ids(&rows, query, NULL, &found, &result, &error));
  CHECK(found->rows == 4 && found->ids[1] == 1 && found->ids[2] == 2 && found->ids[3] == 0);
  check_text(result, "k", 1, "3");
  keyfold_free(found);
  keyfold_result_free(result);

  const uint64_t part = 5;
  const KeyfoldOptions partial = {.size = sizeof partial, .step = "partial", .part = &part};
  CHECK_OK(keyfold_table_to_arrow(table, &rows, &error));
  CHECK_OK(keyfold_group_by(&rows, query, &partial, &result, &error));
  keyfold_result_free(result);

  struct ArrowSchema schema;
  struct ArrowArray batch;
  KeyfoldAggregation* aggregation = NULL;
  KeyfoldSink* sink = NULL;
  CHECK_OK(keyfold_table_schema(table, &schema, &error));
  CHECK_OK(keyfold_aggregation_create(&schema, query, NULL, &aggregation, &error));
  CHECK_OK(keyfold_aggregation_sink(aggregation, &sink, &error));
  CHECK_OK(keyfold_table_batch(table, &batch, &error));
  CHECK_OK(keyfold_sink_consume_numbered(sink, &batch, 3, &error));
  CHECK_OK(keyfold_table_batch(table, &batch, &error));
  CHECK_FAILS(keyfold_sink_consume(sink, &batch, &error), KEYFOLD_INVALID_ARGUMENT, "row order");
  schema.release(&schema);
  keyfold_sink_free(sink);
  keyfold_aggregation_free(aggregation);
  keyfold_query_free(query);
}

void test_clauses(void) {
  KeyfoldTable* table = make_table();
  test_sets_with_clauses(table);
  test_row_order(table);
  keyfold_table_free(table);
}
