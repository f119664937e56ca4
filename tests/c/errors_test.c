// Statuses, messages, null pointers, and structs from other releases.

#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "rows.h"

/// Groups the shared rows, and checks the answer or else that there is none.
static KeyfoldStatus try_options(const void* options) {
  struct ArrowArrayStream input = rows_stream();
  KeyfoldQuery* query = rows_query();
  KeyfoldResult* result = (KeyfoldResult*)query;
  const KeyfoldStatus status = keyfold_group_by(&input, query, options, &result, &error);
  CHECK(input.release == NULL);
  CHECK((result != NULL) == (status == KEYFOLD_OK));
  if (result != NULL) check_totals(result, 1);
  keyfold_query_free(query);
  return status;
}

#define WITH(...) try_options(&(KeyfoldOptions){.size = sizeof(KeyfoldOptions), __VA_ARGS__})

static void each_option_arrives(void) {
  const KeyfoldStatus invalid = KEYFOLD_INVALID_ARGUMENT;
  CHECK_OK(try_options(NULL));
  CHECK_OK(WITH(.device = "cpu", .strategy = "global", .updates = "atomic", .expected_groups = 7));
  CHECK_FAILS(WITH(.strategy = "best"), invalid, "strategy 'best'");
  CHECK_FAILS(WITH(.updates = "best"), invalid, "updates 'best'");
  CHECK_FAILS(WITH(.preaggregate = "best"), invalid, "preaggregate 'best'");
  CHECK_FAILS(WITH(.step = "best"), invalid, "step 'best'");
  CHECK_FAILS(WITH(.threads = -1), invalid, "threads is -1");
  CHECK_FAILS(WITH(.memory_limit = 1), invalid, "memory_limit");
  CHECK_FAILS(WITH(.device = "abacus:0"), KEYFOLD_DEVICE, "abacus");
  CHECK_FAILS(WITH(.strategy = "spillable", .spill_dir = "/dev/null/x"), KEYFOLD_IO, "/dev/null/x");

  KeyfoldCancelToken* token;
  CHECK_OK(keyfold_cancel_token_create(&token, &error));
  CHECK_OK(WITH(.cancel = token));
  CHECK(!keyfold_cancel_token_cancelled(token));
  keyfold_cancel_token_cancel(token);
  CHECK(keyfold_cancel_token_cancelled(token));
  CHECK_FAILS(WITH(.cancel = token), KEYFOLD_CANCELLED, "cancel");
  keyfold_cancel_token_free(token);

  KeyfoldMemoryPool* pool;
  CHECK_FAILS(keyfold_memory_pool_create(1, &pool, &error), invalid, "16 MiB");
  CHECK_OK(keyfold_memory_pool_create(64 << 20, &pool, &error));
  CHECK_OK(WITH(.memory_pool = pool));
  CHECK(keyfold_memory_pool_limit(pool) == 64 << 20);
  CHECK(keyfold_memory_pool_peak(pool) > 0 && keyfold_memory_pool_used(pool) == 0);
  keyfold_memory_pool_free(pool);

  keyfold_set_page_cache_limit(0);
  keyfold_clear_page_cache();
  CHECK_OK(WITH(.stable_dictionaries = 1));
  CHECK(keyfold_page_cache_bytes() == 0);
}

static void an_older_struct_is_read_only_to_its_end(void) {
  KeyfoldOptions whole = {.size = offsetof(KeyfoldOptions, threads), .threads = -1};
  CHECK_OK(try_options(&whole));

  whole.preaggregate = "x";
  void* older = memcpy(malloc(whole.size), &whole, whole.size);  // For the sanitizer to guard.
  CHECK_FAILS(try_options(older), KEYFOLD_INVALID_ARGUMENT, "preaggregate 'x'");
  free(older);
}

static void a_newer_struct_works_while_its_new_fields_are_zero(void) {
  struct {
    KeyfoldOptions known;
    int64_t added[2];
  } options = {.known.size = sizeof options};
  CHECK_OK(try_options(&options));
  options.added[1] = INT64_MIN;
  CHECK_FAILS(try_options(&options), KEYFOLD_UNSUPPORTED, "KeyfoldOptions sets a field at byte");

  struct {
    KeyfoldAggregate known;
    double q;
  } aggregate = {.known = {.size = sizeof aggregate, .function = "count"}};
  KeyfoldQuery* query = rows_query();
  CHECK_OK(keyfold_query_add_aggregate(query, &aggregate.known, &error));
  aggregate.q = 0.5;
  CHECK_FAILS(keyfold_query_add_aggregate(query, &aggregate.known, &error), KEYFOLD_UNSUPPORTED,
              "KeyfoldAggregate sets a field");
  keyfold_query_free(query);
}

static void a_size_that_was_never_set_is_refused(void) {
  const size_t sizes[] = {0, sizeof(KeyfoldOptions) - 1, (size_t)1 << 30};
  for (int i = 0; i < 3; ++i) {
    CHECK_FAILS(try_options(&(KeyfoldOptions){.size = sizes[i]}), KEYFOLD_INVALID_ARGUMENT,
                "set it to sizeof(KeyfoldOptions)");
  }
}

static void a_long_message_is_cut_between_characters(void) {
  for (size_t shift = 0; shift < 2; ++shift) {
    char name[2002] = "x";
    for (size_t i = shift; i < 2000; i += 2) memcpy(name + i, "\xC3\xA9", 2);
    CHECK(WITH(.strategy = name) == KEYFOLD_INVALID_ARGUMENT);
    const size_t length = strlen(error.message);
    CHECK(length >= sizeof error.message - 2 && error.message[length - 1] == '\xA9');
  }
}

static void null_pointers_are_named(void) {
  const KeyfoldStatus invalid = KEYFOLD_INVALID_ARGUMENT;
  KeyfoldQuery* query = rows_query();
  KeyfoldResult* result;
  CHECK(keyfold_query_create(NULL, NULL) == invalid);
  CHECK_FAILS(keyfold_query_add_key(NULL, "k", &error), invalid, "'query' is NULL");
  CHECK_FAILS(keyfold_query_add_key(query, NULL, &error), invalid, "'column' is NULL");
  KeyfoldAggregate aggregate = {.size = sizeof aggregate};
  CHECK_FAILS(keyfold_query_add_aggregate(query, &aggregate, &error), invalid, "'function'");
  aggregate.second_column = "v";
  CHECK_FAILS(keyfold_query_add_aggregate(query, &aggregate, &error), invalid, "'column'");
  CHECK_FAILS(keyfold_group_by(NULL, query, NULL, &result, &error), invalid, "input stream");
  CHECK_FAILS(keyfold_group_by_device(NULL, query, NULL, &result, &error), invalid, "input stream");

  // Input is released all the same.
  struct ArrowArrayStream input = rows_stream();
  CHECK_FAILS(keyfold_group_by(&input, query, NULL, NULL, &error), invalid, "'out' is NULL");
  struct ArrowArray batch = rows_batch();
  CHECK_FAILS(keyfold_sink_consume(NULL, &batch, &error), invalid, "'sink' is NULL");
  struct ArrowDeviceArray on_host = {.array = rows_batch(), .device_type = ARROW_DEVICE_CPU};
  CHECK_FAILS(keyfold_sink_consume_device(NULL, &on_host, &error), invalid, "'sink' is NULL");
  CHECK(input.release == NULL && batch.release == NULL && on_host.array.release == NULL);

  keyfold_free(NULL);
  keyfold_sink_free(NULL);
  keyfold_query_free(query);
}

static void statuses_have_the_names_of_the_error_codes(void) {
  CHECK(equal(keyfold_status_name(KEYFOLD_OK), "ok"));
  CHECK(equal(keyfold_status_name(KEYFOLD_INVALID_ARGUMENT), "invalid_argument"));
  CHECK(equal(keyfold_status_name(KEYFOLD_UNSUPPORTED), "unsupported"));
  CHECK(equal(keyfold_status_name(KEYFOLD_OVERFLOW), "overflow"));
  CHECK(equal(keyfold_status_name(KEYFOLD_OUT_OF_MEMORY), "out_of_memory"));
  CHECK(equal(keyfold_status_name(KEYFOLD_IO), "io"));
  CHECK(equal(keyfold_status_name(KEYFOLD_DEVICE), "device"));
  CHECK(equal(keyfold_status_name(KEYFOLD_CANCELLED), "cancelled"));
  CHECK(strspn(keyfold_version(), "0123456789.") == strlen(keyfold_version()));
}

void test_errors(void) {
  each_option_arrives();
  an_older_struct_is_read_only_to_its_end();
  a_newer_struct_works_while_its_new_fields_are_zero();
  a_size_that_was_never_set_is_refused();
  a_long_message_is_cut_between_characters();
  null_pointers_are_named();
  statuses_have_the_names_of_the_error_codes();
}
