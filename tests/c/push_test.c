// The push API, and result streams.

#include <pthread.h>

#include "check.h"
#include "rows.h"

#define THREADS 4
#define BATCHES_EACH 25

/// Nothing that it was made from outlives this call.
static KeyfoldAggregation* start_aggregation(void) {
  const KeyfoldOptions options = {.size = sizeof options, .threads = THREADS};
  struct ArrowSchema schema = rows_schema();
  KeyfoldQuery* query = rows_query();
  KeyfoldAggregation* aggregation;
  CHECK_OK(keyfold_aggregation_create(&schema, query, &options, &aggregation, &error));
  keyfold_query_free(query);
  schema.release(&schema);
  return aggregation;
}

static void* feed(void* aggregation) {
  KeyfoldSink* sink;
  CHECK_OK(keyfold_aggregation_sink(aggregation, &sink, NULL));
  for (int i = 0; i < BATCHES_EACH; ++i) {
    struct ArrowDeviceArray batch = {rows_batch(), -1, ARROW_DEVICE_CPU, NULL, {0}};
    CHECK_OK(i % 2 == 0 ? keyfold_sink_consume(sink, &batch.array, NULL)
                        : keyfold_sink_consume_device(sink, &batch, NULL));
    CHECK(batch.array.release == NULL);
  }
  CHECK_OK(keyfold_sink_close(sink, NULL));
  keyfold_sink_free(sink);
  return NULL;
}

static void threads_feed_one_aggregation(void) {
  KeyfoldAggregation* aggregation = start_aggregation();
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; ++i) CHECK(!pthread_create(&threads[i], NULL, feed, aggregation));
  for (int i = 0; i < THREADS; ++i) CHECK(!pthread_join(threads[i], NULL));
  KeyfoldResultStream* stream;
  CHECK_OK(keyfold_aggregation_finish(aggregation, &stream, &error));
  keyfold_aggregation_free(aggregation);
  check_stream_totals(stream, THREADS * BATCHES_EACH);
}

static void progress_follows_the_phases(void) {
  KeyfoldAggregation* aggregation = start_aggregation();
  feed(aggregation);
  KeyfoldProgress now = {.size = sizeof now};
  CHECK_OK(keyfold_aggregation_progress(aggregation, &now, &error));
  CHECK(now.rows == BATCHES_EACH * ROWS_COUNT && !now.has_all_rows && now.merged == 0);

  KeyfoldResultStream* stream;
  CHECK_OK(keyfold_aggregation_finish(aggregation, &stream, &error));
  int64_t groups = 0;
  for (;;) {
    struct ArrowArray batch;
    CHECK_OK(keyfold_result_stream_next(stream, &batch, &error));
    if (batch.release == NULL) break;
    groups += batch.length;
    batch.release(&batch);
  }
  const KeyfoldStats* stats;
  CHECK_OK(keyfold_result_stream_stats(stream, &stats, &error));
  CHECK(groups == ROWS_GROUPS && stats->groups == ROWS_GROUPS);
  keyfold_free(stats);

  KeyfoldProgress older = {.size = offsetof(KeyfoldProgress, merged), .merged = -1};
  CHECK_OK(keyfold_result_stream_progress(stream, &older, &error));
  CHECK(older.has_all_rows && older.merged == -1);
  struct {
    KeyfoldProgress known;
    int64_t added;
  } newer = {.known.size = sizeof newer, .added = -1};
  CHECK_OK(keyfold_result_stream_progress(stream, &newer.known, &error));
  CHECK(newer.known.size == sizeof newer && newer.known.merged == 1 && newer.added == 0);
  keyfold_result_stream_free(stream);
  keyfold_aggregation_free(aggregation);
}

/// After `mishap`, which gets an open sink and frees it, there must be no answer.
static void check_no_short_answer(void (*mishap)(KeyfoldAggregation*, KeyfoldSink*),
                                  KeyfoldStatus status) {
  KeyfoldAggregation* aggregation = start_aggregation();
  KeyfoldSink* sink;
  KeyfoldResultStream* stream;
  feed(aggregation);
  CHECK_OK(keyfold_aggregation_sink(aggregation, &sink, &error));
  mishap(aggregation, sink);
  CHECK(keyfold_aggregation_finish(aggregation, &stream, &error) == status && stream == NULL);
  keyfold_aggregation_free(aggregation);
}

static void abandon_the_sink(KeyfoldAggregation* aggregation, KeyfoldSink* sink) {
  (void)aggregation;
  keyfold_sink_free(sink);
}

static void cancel_after_closing(KeyfoldAggregation* aggregation, KeyfoldSink* sink) {
  CHECK_OK(keyfold_sink_close(sink, &error));
  keyfold_sink_free(sink);
  keyfold_aggregation_cancel(aggregation);
}

static void give_no_batch(KeyfoldAggregation* aggregation, KeyfoldSink* sink) {
  (void)aggregation;
  CHECK_FAILS(keyfold_sink_consume(sink, NULL, &error), KEYFOLD_INVALID_ARGUMENT, "batch");
  keyfold_sink_free(sink);
}

static bool reserve_all(uint64_t bytes, bool is_needed, void* held) {
  (void)is_needed;
  *(uint64_t*)held += bytes;
  return true;
}

static void release_some(uint64_t bytes, void* held) { *(uint64_t*)held -= bytes; }

static bool read_flag(void* flag) { return *(bool*)flag; }

static void an_engine_gives_its_own_vectors_and_memory(void) {
  uint64_t held = 0;
  const KeyfoldMemorySource source = {sizeof source, reserve_all, release_some, &held};
  bool is_interrupted = false;
  KeyfoldOptions options = {.size = sizeof options, .sorted_input = 1, .non_null_counts = 1};
  CHECK_OK(keyfold_memory_pool_create_with_source(64 << 20, &source, &options.memory_pool, &error));
  CHECK_OK(
      keyfold_cancel_token_create_polling(read_flag, &is_interrupted, &options.cancel, &error));
  KeyfoldQuery* query;
  const KeyfoldAggregate count = {.size = sizeof count, .function = "count", .column = "1"};
  CHECK_OK(keyfold_query_create(&query, &error));
  CHECK_OK(keyfold_query_set_by_position(query, true, &error));
  CHECK_OK(keyfold_query_add_key(query, "0", &error));
  CHECK_OK(keyfold_query_add_aggregate(query, &count, &error));
  struct ArrowSchema schema = rows_schema();
  KeyfoldAggregation* aggregation;
  CHECK_OK(keyfold_aggregation_create(&schema, query, &options, &aggregation, &error));
  schema.release(&schema);
  CHECK_OK(keyfold_aggregation_schema(aggregation, &schema, &error));
  CHECK(equal(schema.children[0]->name, "k") && schema.children[1]->flags == 0);
  schema.release(&schema);

  struct ArrowArray rows = rows_batch();
  const uint32_t selection[] = {7, 107, 207, 3};
  const KeyfoldColumnView views[] = {{sizeof *views, rows.children[0], selection, 0, 0, 0},
                                     {sizeof *views, rows.children[1], NULL, 1, 0, 0}};
  KeyfoldSink* sink;
  CHECK_OK(keyfold_aggregation_sink(aggregation, &sink, &error));
  CHECK_OK(keyfold_sink_consume_views(sink, views, 2, 4, NULL, &error));
  struct ArrowArray ready;
  CHECK_OK(keyfold_aggregation_take_ready(aggregation, &ready, &error));
  CHECK(ready.length == 1 && *(const int64_t*)ready.children[1]->buffers[1] == 3);
  ready.release(&ready);
  const KeyfoldStats* stats;
  CHECK_OK(keyfold_aggregation_stats(aggregation, &stats, &error));
  CHECK(stats->rows == 4 && stats->groups == 1 && held > 0);
  keyfold_free(stats);
  uint64_t freed;
  CHECK_OK(keyfold_memory_pool_reclaim(options.memory_pool, 1 << 30, &freed, &error));
  CHECK(held == keyfold_memory_pool_used(options.memory_pool));

  is_interrupted = true;
  CHECK_FAILS(keyfold_sink_consume_views(sink, views, 2, 4, NULL, &error), KEYFOLD_CANCELLED, "");
  rows.release(&rows);
  keyfold_sink_free(sink);
  keyfold_aggregation_free(aggregation);
  CHECK(held == 0);
  keyfold_query_free(query);
  keyfold_cancel_token_free(options.cancel);
  keyfold_memory_pool_free(options.memory_pool);
}

static void the_functions_are_listed(void) {
  const KeyfoldFunction* functions;
  CHECK_OK(keyfold_functions(&functions, &error));
  CHECK(equal(functions->name, "count") && equal(functions->next->name, "sum"));
  keyfold_free(functions);
}

void test_push(void) {
  an_engine_gives_its_own_vectors_and_memory();
  the_functions_are_listed();
  threads_feed_one_aggregation();
  progress_follows_the_phases();
  check_no_short_answer(abandon_the_sink, KEYFOLD_CANCELLED);
  check_no_short_answer(cancel_after_closing, KEYFOLD_CANCELLED);
  check_no_short_answer(give_no_batch, KEYFOLD_INVALID_ARGUMENT);
}
