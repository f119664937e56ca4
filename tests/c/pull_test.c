// The pull API, plain columns, results and steps.

#include <string.h>
#include <time.h>

#include "check.h"
#include "rows.h"

/// One aggregate of all rows of `table`.
static KeyfoldStatus aggregate_all(const KeyfoldTable* table, KeyfoldAggregate aggregate,
                                   KeyfoldResult** out) {
  KeyfoldQuery* query;
  struct ArrowArrayStream input;
  aggregate.size = sizeof aggregate;
  CHECK_OK(keyfold_query_create(&query, &error));
  CHECK_OK(keyfold_query_add_aggregate(query, &aggregate, &error));
  CHECK_OK(keyfold_table_to_arrow(table, &input, &error));
  const KeyfoldStatus status = keyfold_group_by(&input, query, NULL, out, &error);
  keyfold_query_free(query);
  return status;
}

/// Whether the aggregate's one value is printed as `text`, which is NULL for a null.
static bool gives(const KeyfoldTable* table, KeyfoldAggregate aggregate, const char* text) {
  KeyfoldResult* result;
  const KeyfoldColumn* column;
  aggregate.name = "it";
  CHECK_OK(aggregate_all(table, aggregate, &result));
  CHECK_OK(keyfold_result_column(result, "it", "u", &column, &error));
  const char* got = *(const char* const*)column->values;
  const bool is_same = text == NULL ? !column->valid[0] : column->valid[0] && equal(got, text);
  keyfold_free(column);
  keyfold_result_free(result);
  return is_same;
}

#define OF(...) ((KeyfoldAggregate){.function = __VA_ARGS__})

static void each_field_of_an_aggregate_arrives(void) {
  const int64_t big[] = {INT64_MAX, INT64_MAX, 1};
  const double x[] = {1, 2, 4};
  const double y[] = {8, 5, -1};
  const bool last[] = {false, false, true};
  const char* text[] = {NULL, NULL, "c"};
  KeyfoldTable* table;
  KeyfoldResult* result;
  CHECK_OK(keyfold_table_create(&table, &error));
  CHECK_OK(keyfold_table_add(table, "big", "l", big, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "x", "g", x, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "y", "g", y, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "last", "b", last, NULL, 3, &error));
  CHECK_OK(keyfold_table_add(table, "text", "u", text, last, 3, &error));
  CHECK_FAILS(keyfold_table_add(table, "t", "u", text, NULL, 3, &error), KEYFOLD_INVALID_ARGUMENT,
              "NULL pointer in row 0");
  CHECK_FAILS(keyfold_table_add(table, "t", "+s", x, NULL, 3, &error), KEYFOLD_INVALID_ARGUMENT,
              "format '+s'");

  CHECK(gives(table, OF("count"), "3"));
  CHECK(gives(table, OF("min", .column = "text"), "c"));
  CHECK(gives(table, OF("sum", .column = "big", .where = "last"), "1"));
  CHECK(gives(table, OF("sum", .column = "big", .wide = true), "18446744073709551615"));
  CHECK(gives(table, OF("covar_samp", .column = "x", .second_column = "y", .where = "last"), NULL));
  CHECK_FAILS(aggregate_all(table, OF("sum", .column = "big"), &result), KEYFOLD_OVERFLOW,
              "sum(big)");
  keyfold_table_free(table);
}

static void each_format_goes_in_and_comes_out(void) {
  const char* formats = "bcsilCSILfg";
  const size_t widths[] = {1, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8};
  const uint64_t bytes = 0x0807060504030201;
  for (size_t i = 0; formats[i] != '\0'; ++i) {
    const char format[] = {formats[i], '\0'};
    KeyfoldTable* table;
    KeyfoldResult* result;
    const KeyfoldColumn* column;
    struct ArrowSchema schema;
    CHECK_OK(keyfold_table_create(&table, &error));
    CHECK_OK(keyfold_table_add(table, "x", format, &bytes, NULL, 1, &error));
    CHECK_OK(aggregate_all(table, OF("max", .column = "x"), &result));
    CHECK_OK(keyfold_result_schema(result, &schema, &error));
    CHECK(equal(schema.children[0]->format, format));
    CHECK_OK(keyfold_result_column(result, "max(x)", format, &column, &error));
    CHECK(column->rows == 1 && memcmp(column->values, &bytes, widths[i]) == 0);
    schema.release(&schema);
    keyfold_free(column);
    keyfold_result_free(result);
    keyfold_table_free(table);
  }
}

static void a_result_tells_what_ran(KeyfoldQuery* query) {
  const KeyfoldOptions options = {
      .size = sizeof options, .strategy = "global", .updates = "locked"};
  struct ArrowArrayStream input = rows_stream();
  KeyfoldResult* result;
  const KeyfoldStats* stats;
  const char* text;
  CHECK_OK(keyfold_group_by(&input, query, &options, &result, &error));
  CHECK_OK(keyfold_result_stats(result, &stats, &error));
  CHECK_OK(keyfold_result_to_string(result, 3, &text, &error));
  check_totals(result, 1);

  CHECK(stats->rows == ROWS_COUNT && stats->groups == ROWS_GROUPS && stats->peak_memory > 0);
  CHECK(equal(stats->strategy, "global") && equal(stats->updates, "locked"));
  const KeyfoldDeviceRows* share = stats->rows_by_device;
  CHECK(equal(share->device, "cpu") && share->rows == ROWS_COUNT && share->next == NULL);
  const KeyfoldCounter* counter = stats->counters;
  while (counter != NULL && !equal(counter->name, "global_rows")) counter = counter->next;
  CHECK(counter != NULL && counter->count == ROWS_COUNT);
  CHECK(equal(stats->seconds->name, "input") && stats->seconds->seconds > 0);
  CHECK(equal(stats->seconds->next->name, "merge") && stats->seconds->next->next == NULL);
  CHECK(strstr(text, "(3 of 100 groups)") != NULL);
  keyfold_free(stats);
  keyfold_free(text);
}

static void three_steps_give_the_answer_of_one(KeyfoldQuery* query) {
  struct ArrowSchema raw = rows_schema();
  KeyfoldOptions options = {.size = sizeof options, .step = "partial"};
  struct ArrowSchema planned;
  CHECK_OK(keyfold_output_schema(&raw, query, &options, &planned, &error));

  struct ArrowArrayStream input = rows_stream();
  KeyfoldResultStream* partial;
  struct ArrowSchema states;
  CHECK_OK(keyfold_group_by_stream(&input, query, &options, &partial, &error));
  CHECK_OK(keyfold_result_stream_schema(partial, &states, &error));
  CHECK(states.n_children == planned.n_children);
  CHECK(equal(states.children[1]->name, planned.children[1]->name));
  CHECK_OK(keyfold_result_stream_to_arrow(partial, &input, &error));
  keyfold_result_stream_free(partial);

  KeyfoldResult* result;
  options.step = "merge";
  options.input_schema = &raw;
  CHECK_OK(keyfold_group_by(&input, query, &options, &result, &error));
  CHECK_OK(keyfold_result_to_arrow(result, &input, &error));
  keyfold_result_free(result);

  options.step = "final";
  CHECK_OK(keyfold_group_by(&input, query, &options, &result, &error));
  check_totals(result, 1);
  raw.release(&raw);
  planned.release(&planned);
  states.release(&states);
}

static int endless_next(struct ArrowArrayStream* stream, struct ArrowArray* out) {
  (void)stream;
  nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
  *out = rows_batch();
  return 0;
}

static bool stop_once_there_are_rows(const KeyfoldProgress* progress, void* last) {
  *(KeyfoldProgress*)last = *progress;
  return progress->rows == 0;
}

static void a_progress_callback_can_stop_an_endless_input(KeyfoldQuery* query) {
  KeyfoldProgress last = {0};
  const KeyfoldOptions options = {.size = sizeof options,
                                  .threads = 1,
                                  .on_progress = stop_once_there_are_rows,
                                  .user_data = &last};
  struct ArrowArrayStream input = rows_stream();
  input.get_next = endless_next;
  KeyfoldResult* result;
  CHECK(keyfold_group_by(&input, query, &options, &result, &error) == KEYFOLD_CANCELLED);
  CHECK(last.size == sizeof last && last.rows > 0 && !last.has_all_rows);
}

// A device stream on the CPU, over the plain stream in its `private_data`.

static int host_schema(struct ArrowDeviceArrayStream* stream, struct ArrowSchema* out) {
  struct ArrowArrayStream* plain = stream->private_data;
  return plain->get_schema(plain, out);
}

static int host_next(struct ArrowDeviceArrayStream* stream, struct ArrowDeviceArray* out) {
  struct ArrowArrayStream* plain = stream->private_data;
  *out = (struct ArrowDeviceArray){.device_id = -1, .device_type = ARROW_DEVICE_CPU};
  return plain->get_next(plain, &out->array);
}

static void host_release(struct ArrowDeviceArrayStream* stream) {
  struct ArrowArrayStream* plain = stream->private_data;
  plain->release(plain);
  stream->release = NULL;
}

static void device_streams_are_read_and_released(KeyfoldQuery* query) {
  struct ArrowArrayStream plain = rows_stream();
  const struct ArrowDeviceArrayStream wrapper = {ARROW_DEVICE_CPU, host_schema, host_next, NULL,
                                                 host_release,     &plain};
  struct ArrowDeviceArrayStream input = wrapper;
  KeyfoldResult* result;
  CHECK_OK(keyfold_group_by_device(&input, query, NULL, &result, &error));
  CHECK(input.release == NULL && plain.release == NULL);
  check_totals(result, 1);

  plain = rows_stream();
  input = wrapper;
  KeyfoldResultStream* stream;
  CHECK_OK(keyfold_group_by_stream_device(&input, query, NULL, &stream, &error));
  check_stream_totals(stream, 1);
}

void test_pull(void) {
  KeyfoldQuery* query = rows_query();
  each_field_of_an_aggregate_arrives();
  each_format_goes_in_and_comes_out();
  a_result_tells_what_ran(query);
  three_steps_give_the_answer_of_one(query);
  a_progress_callback_can_stop_an_endless_input(query);
  device_streams_are_read_and_released(query);
  keyfold_query_free(query);
}
