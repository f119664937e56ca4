// keyfold: GROUP BY over Arrow batches, for C99 and for languages that bind to C. Each call does
// what its namesake in the C++ headers does, with the same thread safety.
//
// Errors. A call that can fail returns a status and, unless `error` is NULL, writes a message
// there. It leaves `*out` zeroed.
//
// Handles are opaque, and each has a `_free` that accepts NULL. They may be freed in any order:
// keyfold copies or shares whatever it needs after a call has returned.
//
// Structs that you fill start with `size`, to be set to their `sizeof`. Any other field that is
// zero has its default. Releases add fields at the end, so a program keeps working with a newer
// library, and with an older one as long as the fields unknown to it are zero.
//
// Reports are the constant structs and texts that keyfold gives through `out`. `keyfold_free` frees
// one with all that it points to. Releases add fields at their end too, so lists are linked.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "keyfold/arrow_abi.h"
#include "keyfold/export.hpp"

#ifdef __cplusplus
extern "C" {
#endif

// ---- Errors and reports ----

typedef enum KeyfoldStatus {
  KEYFOLD_OK = 0,
  KEYFOLD_INVALID_ARGUMENT = 1,  ///< An unknown column or option, a wrong type, a bad batch.
  KEYFOLD_UNSUPPORTED = 2,       ///< A type, function or option that keyfold does not run.
  KEYFOLD_OVERFLOW = 3,          ///< A final sum does not fit its type.
  KEYFOLD_OUT_OF_MEMORY = 4,     ///< The limit cannot be kept, or the system refused memory.
  KEYFOLD_IO = 5,                ///< The input stream or a spill file failed.
  KEYFOLD_DEVICE = 6,            ///< No such device, or its driver failed.
  KEYFOLD_CANCELLED = 7,         ///< The caller asked to stop.
  KEYFOLD_INTERNAL = 8           ///< An unexpected C++ exception. Trying again will not help.
} KeyfoldStatus;

/// Room for a message, which names the column, function or option at fault. A longer one is cut
/// between two UTF-8 characters.
typedef struct KeyfoldError {
  char message[1024];
} KeyfoldError;

/// Such as "ok" or "overflow". Not to be freed.
KEYFOLD_API const char* keyfold_status_name(KeyfoldStatus status);
/// Such as "0.1.0". Not to be freed.
KEYFOLD_API const char* keyfold_version(void);
/// Frees a report: a pointer to const that came through `out`, or NULL.
KEYFOLD_API void keyfold_free(const void* report);

// ---- Queries ----

/// The output has the keys, then the aggregates. No keys gives one row; no aggregates is DISTINCT.
typedef struct KeyfoldQuery KeyfoldQuery;

/// An argument of format "z".
typedef struct KeyfoldBytes {
  const char* data;
  size_t size;
} KeyfoldBytes;

/// An aggregate function of your own. user_function.hpp explains each field. A callback returns
/// NULL, or else a message that ends the query and that keyfold copies at once.
typedef struct KeyfoldUserFunction {
  size_t size;
  const char* name;
  uint32_t version;
  uint32_t is_reproducible;
  const char* arguments;  ///< A letter for each: 'l' int64_t, 'g' double, 'z' KeyfoldBytes.
  const char* result;
  size_t state_size;
  const void* initial_state;  ///< NULL for zeros.
  const char* (*update)(void* const* states, const void* const* arguments, size_t count,
                        void* user_data);
  const char* (*merge)(void* const* states, const void* const* others, size_t count,
                       void* user_data);
  const char* (*finish)(const void* const* states, void* results, bool* valid, size_t count,
                        void* user_data);
  void* user_data;  ///< It must outlive the result streams of the queries that use the function.
} KeyfoldUserFunction;

/// A column to sort by. Nulls come last in both directions.
typedef struct KeyfoldSortKey {
  const char* column;
  int64_t descending;
} KeyfoldSortKey;

/// One output column. It is checked when it meets a schema.
typedef struct KeyfoldAggregate {
  size_t size;
  const char* function;       ///< Such as "sum" or "var_samp".
  const char* column;         ///< NULL for "count" of rows.
  const char* second_column;  ///< For a function of two columns, such as "corr".
  const char* name;           ///< Of the output column. By default the call: "sum(v)".
  const char* where;          ///< A boolean column: SQL's FILTER.
  int64_t wide;               ///< Non-zero makes an exact sum return decimal128 with 38 digits.
  const double* parameter;    ///< A quantile's q, or the k of "top_k".
  /// In place of `function` and its columns: your own, and a column for each of its arguments.
  const KeyfoldUserFunction* user_function;
  const char* const* user_columns;
  /// In place of `column`, any number of them, as "grouping" takes.
  const char* const* columns;
  size_t n_columns;
  /// In place of `parameter`: a quantile's several shares, or the separator of "string_agg".
  const double* shares;
  size_t n_shares;
  const char* text;
  int64_t distinct;
  /// For "first", "last", "array_agg" and "string_agg". Ties stay in row order.
  const KeyfoldSortKey* order_by;
  size_t n_order_by;
  int64_t keep_nulls;
} KeyfoldAggregate;

KEYFOLD_API KeyfoldStatus keyfold_query_create(KeyfoldQuery** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_key(KeyfoldQuery* query, const char* column,
                                                KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_aggregate(KeyfoldQuery* query,
                                                      const KeyfoldAggregate* aggregate,
                                                      KeyfoldError* error);

/// A condition on an output column, which a null fails. Set one of the constants.
typedef struct KeyfoldComparison {
  size_t size;
  const char* column;
  const char* op;  ///< "=" or "==", "!=" or "<>", "<", "<=", ">" or ">=".
  const int64_t* integer;
  const double* real;
  const char* text;             ///< A string, or the exact digits of any number.
  const int64_t* microseconds;  ///< A duration's length, or a time of day.
  const int64_t* timestamp;     ///< Microseconds from the epoch.
} KeyfoldComparison;

/// These add grouping sets: one, those of SQL's ROLLUP, and those of its CUBE. Keys that
/// `keyfold_query_add_key` has not named follow in the order in which the sets name them.
KEYFOLD_API KeyfoldStatus keyfold_query_add_grouping_set(KeyfoldQuery* query,
                                                         const char* const* keys, size_t n_keys,
                                                         KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_rollup(KeyfoldQuery* query, const char* const* keys,
                                                   size_t n_keys, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_cube(KeyfoldQuery* query, const char* const* keys,
                                                 size_t n_keys, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_having(KeyfoldQuery* query,
                                                   const KeyfoldComparison* comparison,
                                                   KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_add_order_by(KeyfoldQuery* query, const char* column,
                                                     bool descending, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_set_limit(KeyfoldQuery* query, uint64_t limit,
                                                  KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_query_set_keep_order(KeyfoldQuery* query, bool keep_order,
                                                       KeyfoldError* error);
/// Columns are then given by their positions from 0, in digits, and names may repeat.
KEYFOLD_API KeyfoldStatus keyfold_query_set_by_position(KeyfoldQuery* query, bool by_position,
                                                        KeyfoldError* error);
KEYFOLD_API void keyfold_query_free(KeyfoldQuery* query);

// ---- Options ----

/// Stops running aggregations from another thread.
typedef struct KeyfoldCancelToken KeyfoldCancelToken;

KEYFOLD_API KeyfoldStatus keyfold_cancel_token_create(KeyfoldCancelToken** out,
                                                      KeyfoldError* error);
/// A token that is also cancelled while `is_interrupted` returns true. Any thread calls that.
KEYFOLD_API KeyfoldStatus
keyfold_cancel_token_create_polling(bool (*is_interrupted)(void* user_data), void* user_data,
                                    KeyfoldCancelToken** out, KeyfoldError* error);
KEYFOLD_API void keyfold_cancel_token_cancel(KeyfoldCancelToken* token);
KEYFOLD_API bool keyfold_cancel_token_cancelled(const KeyfoldCancelToken* token);
KEYFOLD_API void keyfold_cancel_token_free(KeyfoldCancelToken* token);

/// One memory limit for several aggregations. All figures are in bytes.
typedef struct KeyfoldMemoryPool KeyfoldMemoryPool;

KEYFOLD_API KeyfoldStatus keyfold_memory_pool_create(uint64_t limit, KeyfoldMemoryPool** out,
                                                     KeyfoldError* error);

/// An engine's own accounting of memory. memory_pool.hpp explains the callbacks.
typedef struct KeyfoldMemorySource {
  size_t size;
  bool (*reserve)(uint64_t bytes, bool is_needed, void* user_data);
  void (*release)(uint64_t bytes, void* user_data);
  void* user_data;  ///< It must outlive the pool, and the aggregations and streams that use it.
} KeyfoldMemorySource;

/// A pool that holds only what `source` has granted.
KEYFOLD_API KeyfoldStatus keyfold_memory_pool_create_with_source(uint64_t limit,
                                                                 const KeyfoldMemorySource* source,
                                                                 KeyfoldMemoryPool** out,
                                                                 KeyfoldError* error);
/// Spills until `bytes` are free or nothing more can be. `out` is how many that freed.
KEYFOLD_API KeyfoldStatus keyfold_memory_pool_reclaim(KeyfoldMemoryPool* pool, uint64_t bytes,
                                                      uint64_t* out, KeyfoldError* error);
KEYFOLD_API uint64_t keyfold_memory_pool_limit(const KeyfoldMemoryPool* pool);
KEYFOLD_API uint64_t keyfold_memory_pool_used(const KeyfoldMemoryPool* pool);
KEYFOLD_API uint64_t keyfold_memory_pool_peak(const KeyfoldMemoryPool* pool);
KEYFOLD_API void keyfold_memory_pool_free(KeyfoldMemoryPool* pool);

/// The process's cache of freed pages, which page_cache.hpp explains.
KEYFOLD_API void keyfold_set_page_cache_limit(uint64_t bytes);
KEYFOLD_API void keyfold_clear_page_cache(void);
KEYFOLD_API uint64_t keyfold_page_cache_bytes(void);

/// How far an aggregation has come. To ask for it, set `size`; keyfold fills the rest.
typedef struct KeyfoldProgress {
  size_t size;
  uint64_t rows;         ///< Input rows folded in.
  int64_t has_all_rows;  ///< Non-zero once the input has ended.
  double merged;         ///< The share of the merging that is done, from 0 to 1.
} KeyfoldProgress;

/// How to run a query. options.hpp explains each field. NULL, for any call, means all defaults.
typedef struct KeyfoldOptions {
  size_t size;
  const char* device;  ///< "auto", an id from `keyfold_devices`, or ids with commas between.
  const char* strategy;
  const char* updates;
  const char* preaggregate;
  int32_t threads;
  int32_t groups_per_unit;
  int32_t group_size;
  int32_t disable_autotune;
  uint64_t memory_limit;
  KeyfoldMemoryPool* memory_pool;
  const char* spill_dir;
  uint64_t device_memory_limit;
  const char* step;                        ///< "single", "partial", "merge" or "final".
  const struct ArrowSchema* input_schema;  ///< For "merge" and "final": that of the raw rows.
  uint64_t expected_groups;
  KeyfoldCancelToken* cancel;
  /// Called about every 50 ms, on the thread that pulls or reads a result stream. False cancels.
  bool (*on_progress)(const KeyfoldProgress* progress, void* user_data);
  void* user_data;  ///< It must outlive the aggregation's result stream.
  int64_t reproducible;
  int64_t profile;
  int64_t result_on_device;
  int64_t stable_dictionaries;
  int64_t sorted_input;
  const uint64_t* part;
  int64_t emit_early;
  uint64_t batch_rows;
  int64_t non_null_counts;
  int64_t create_spill_dir;
} KeyfoldOptions;

// ---- Before there are rows ----

typedef struct KeyfoldDevice {
  const struct KeyfoldDevice* next;
  const char* id;    ///< What the option `device` takes, such as "cpu".
  const char* name;  ///< The maker's name for it.
} KeyfoldDevice;

/// A way to reach GPUs.
typedef struct KeyfoldRuntime {
  const struct KeyfoldRuntime* next;
  const char* name;           ///< "opencl", "cuda" or "hip".
  const char* absent_reason;  ///< Why it has no device; empty if it has.
} KeyfoldRuntime;

typedef struct KeyfoldAssessment {
  bool can_run;
  bool is_worthwhile;
  const char* reason;
} KeyfoldAssessment;

typedef struct KeyfoldFunction {
  const struct KeyfoldFunction* next;
  const char* name;
} KeyfoldFunction;

/// keyfold's own aggregate functions.
KEYFOLD_API KeyfoldStatus keyfold_functions(const KeyfoldFunction** out, KeyfoldError* error);

/// The CPU is first. This loads the GPU drivers that are there.
KEYFOLD_API KeyfoldStatus keyfold_devices(const KeyfoldDevice** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_runtimes(const KeyfoldRuntime** out, KeyfoldError* error);

/// The schema of the result, which for the steps "partial" and "merge" is that of the states.
KEYFOLD_API KeyfoldStatus keyfold_output_schema(const struct ArrowSchema* input,
                                                const KeyfoldQuery* query,
                                                const KeyfoldOptions* options,
                                                struct ArrowSchema* out, KeyfoldError* error);

/// Whether the options' device can run the query, and is known to gain over the CPU on `rows` rows.
KEYFOLD_API KeyfoldStatus keyfold_assess(const struct ArrowSchema* input, const KeyfoldQuery* query,
                                         uint64_t rows, const KeyfoldOptions* options,
                                         const KeyfoldAssessment** out, KeyfoldError* error);

// ---- Results ----

typedef struct KeyfoldDeviceRows {
  const struct KeyfoldDeviceRows* next;
  const char* device;
  uint64_t rows;
} KeyfoldDeviceRows;

typedef struct KeyfoldCounter {
  const struct KeyfoldCounter* next;
  const char* name;
  uint64_t count;
} KeyfoldCounter;

typedef struct KeyfoldPhase {
  const struct KeyfoldPhase* next;
  const char* name;
  double seconds;
} KeyfoldPhase;

/// What an aggregation did. result.hpp explains each field.
typedef struct KeyfoldStats {
  uint64_t rows;
  uint64_t groups;
  const char* strategy;
  const KeyfoldDeviceRows* rows_by_device;
  uint64_t peak_memory;
  uint64_t spilled_bytes;
  const char* updates;
  const char* reason;
  int32_t groups_per_unit;
  int32_t group_size;
  uint64_t tuning_blocks;
  double kernel_seconds;
  double transfer_seconds;
  const KeyfoldCounter* counters;
  const KeyfoldPhase* seconds;
} KeyfoldStats;

/// All groups, in memory, to be read any number of times.
typedef struct KeyfoldResult KeyfoldResult;

KEYFOLD_API uint64_t keyfold_result_rows(const KeyfoldResult* result);
KEYFOLD_API KeyfoldStatus keyfold_result_stats(const KeyfoldResult* result,
                                               const KeyfoldStats** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_result_schema(const KeyfoldResult* result,
                                                struct ArrowSchema* out, KeyfoldError* error);
/// A new stream over all groups. Nothing is copied, unless the result is on a GPU.
KEYFOLD_API KeyfoldStatus keyfold_result_to_arrow(const KeyfoldResult* result,
                                                  struct ArrowArrayStream* out,
                                                  KeyfoldError* error);
/// A new stream over all groups where they are: under `result_on_device`, one batch on the GPU.
KEYFOLD_API KeyfoldStatus keyfold_result_to_device_arrow(const KeyfoldResult* result,
                                                         struct ArrowDeviceArrayStream* out,
                                                         KeyfoldError* error);
/// The first groups as a table of text.
KEYFOLD_API KeyfoldStatus keyfold_result_to_string(const KeyfoldResult* result, size_t max_rows,
                                                   const char** out, KeyfoldError* error);
KEYFOLD_API void keyfold_result_free(KeyfoldResult* result);

/// The groups, once. They are merged as they are read, so errors may still arrive. Threads that ask
/// for the next batch together share the merging.
typedef struct KeyfoldResultStream KeyfoldResultStream;

KEYFOLD_API KeyfoldStatus keyfold_result_stream_schema(const KeyfoldResultStream* stream,
                                                       struct ArrowSchema* out,
                                                       KeyfoldError* error);
/// At the end, `out->release` is NULL.
KEYFOLD_API KeyfoldStatus keyfold_result_stream_next(KeyfoldResultStream* stream,
                                                     struct ArrowArray* out, KeyfoldError* error);
/// The batches not yet read, as an Arrow stream.
KEYFOLD_API KeyfoldStatus keyfold_result_stream_to_arrow(KeyfoldResultStream* stream,
                                                         struct ArrowArrayStream* out,
                                                         KeyfoldError* error);
/// The batches not yet read, gathered into a result.
KEYFOLD_API KeyfoldStatus keyfold_result_stream_collect(KeyfoldResultStream* stream,
                                                        KeyfoldResult** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_result_stream_stats(const KeyfoldResultStream* stream,
                                                      const KeyfoldStats** out,
                                                      KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_result_stream_progress(const KeyfoldResultStream* stream,
                                                         KeyfoldProgress* progress,
                                                         KeyfoldError* error);
KEYFOLD_API void keyfold_result_stream_free(KeyfoldResultStream* stream);

// ---- Pull: keyfold's threads ----
//
// Only the calling thread reads `input`. It is taken over and released, also on an error.

KEYFOLD_API KeyfoldStatus keyfold_group_by(struct ArrowArrayStream* input,
                                           const KeyfoldQuery* query, const KeyfoldOptions* options,
                                           KeyfoldResult** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_group_by_stream(struct ArrowArrayStream* input,
                                                  const KeyfoldQuery* query,
                                                  const KeyfoldOptions* options,
                                                  KeyfoldResultStream** out, KeyfoldError* error);

typedef struct KeyfoldGroupIds {
  size_t rows;
  const int64_t* ids;  ///< For each input row, the row of the result that is its group.
} KeyfoldGroupIds;

/// As `keyfold_group_by`, and reports each row's group in `ids`.
KEYFOLD_API KeyfoldStatus keyfold_group_ids(struct ArrowArrayStream* input,
                                            const KeyfoldQuery* query,
                                            const KeyfoldOptions* options,
                                            const KeyfoldGroupIds** ids, KeyfoldResult** out,
                                            KeyfoldError* error);

/// The first two, for input that may be in a device's memory.
KEYFOLD_API KeyfoldStatus keyfold_group_by_device(struct ArrowDeviceArrayStream* input,
                                                  const KeyfoldQuery* query,
                                                  const KeyfoldOptions* options,
                                                  KeyfoldResult** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_group_by_stream_device(struct ArrowDeviceArrayStream* input,
                                                         const KeyfoldQuery* query,
                                                         const KeyfoldOptions* options,
                                                         KeyfoldResultStream** out,
                                                         KeyfoldError* error);

// ---- Push: your threads ----

/// A GROUP BY that the caller's threads drive, one sink each. An error in one sink fails them all.
typedef struct KeyfoldAggregation KeyfoldAggregation;
/// It may move between threads, but only one may use it at a time.
typedef struct KeyfoldSink KeyfoldSink;

/// `schema` describes the batches to come. It stays the caller's.
KEYFOLD_API KeyfoldStatus keyfold_aggregation_create(const struct ArrowSchema* schema,
                                                     const KeyfoldQuery* query,
                                                     const KeyfoldOptions* options,
                                                     KeyfoldAggregation** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_aggregation_sink(KeyfoldAggregation* aggregation,
                                                   KeyfoldSink** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_aggregation_schema(const KeyfoldAggregation* aggregation,
                                                     struct ArrowSchema* out, KeyfoldError* error);
/// Groups that are ready before the input has ended. If there are none, `out->release` is NULL.
KEYFOLD_API KeyfoldStatus keyfold_aggregation_take_ready(KeyfoldAggregation* aggregation,
                                                         struct ArrowArray* out,
                                                         KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_aggregation_stats(const KeyfoldAggregation* aggregation,
                                                    const KeyfoldStats** out, KeyfoldError* error);
/// Call once, after every sink is closed.
KEYFOLD_API KeyfoldStatus keyfold_aggregation_finish(KeyfoldAggregation* aggregation,
                                                     KeyfoldResultStream** out,
                                                     KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_aggregation_progress(const KeyfoldAggregation* aggregation,
                                                       KeyfoldProgress* progress,
                                                       KeyfoldError* error);
KEYFOLD_API void keyfold_aggregation_cancel(KeyfoldAggregation* aggregation);
KEYFOLD_API void keyfold_aggregation_free(KeyfoldAggregation* aggregation);

/// Folds a batch in on the calling thread. It is taken over and released, also on an error.
KEYFOLD_API KeyfoldStatus keyfold_sink_consume(KeyfoldSink* sink, struct ArrowArray* batch,
                                               KeyfoldError* error);
/// The same for a query that depends on row order, which is that of the batches' numbers.
KEYFOLD_API KeyfoldStatus keyfold_sink_consume_numbered(KeyfoldSink* sink, struct ArrowArray* batch,
                                                        uint64_t number, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_sink_consume_device(KeyfoldSink* sink,
                                                      struct ArrowDeviceArray* batch,
                                                      KeyfoldError* error);

/// One column in the form that a vectorised engine has it. column_view.hpp explains each field.
typedef struct KeyfoldColumnView {
  size_t size;
  const struct ArrowArray* values;
  const uint32_t* selection;
  int32_t is_constant;
  int32_t has_pointers;
  uint64_t dictionary_id;
} KeyfoldColumnView;

/// Folds in `rows` rows of an array of views, one for each column of the schema. They stay the
/// caller's. `number` is NULL, or the batch's place in row order.
KEYFOLD_API KeyfoldStatus keyfold_sink_consume_views(KeyfoldSink* sink,
                                                     const KeyfoldColumnView* columns,
                                                     size_t n_columns, size_t rows,
                                                     const uint64_t* number, KeyfoldError* error);
/// Hands the sink's groups to the aggregation. A second call does nothing.
KEYFOLD_API KeyfoldStatus keyfold_sink_close(KeyfoldSink* sink, KeyfoldError* error);
/// Freeing a sink that was not closed abandons it: the aggregation fails, since rows may be
/// missing.
KEYFOLD_API void keyfold_sink_free(KeyfoldSink* sink);

// ---- Without an Arrow library ----
//
// A `format` is Arrow's letter for a C type: "b" bool; "c", "s", "i", "l" int8_t to int64_t; "C",
// "S", "I", "L" uint8_t to uint64_t; "f" float; "g" double; "u" const char*, ending in a zero byte.

/// Input made of plain columns.
typedef struct KeyfoldTable KeyfoldTable;

KEYFOLD_API KeyfoldStatus keyfold_table_create(KeyfoldTable** out, KeyfoldError* error);
/// `valid` is NULL, or has an entry for each row that is false for a null. Numbers are read in
/// place, so they must outlive the table and its batches.
KEYFOLD_API KeyfoldStatus keyfold_table_add(KeyfoldTable* table, const char* name,
                                            const char* format, const void* values,
                                            const bool* valid, size_t rows, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_table_schema(const KeyfoldTable* table, struct ArrowSchema* out,
                                               KeyfoldError* error);
/// All rows, for a sink.
KEYFOLD_API KeyfoldStatus keyfold_table_batch(const KeyfoldTable* table, struct ArrowArray* out,
                                              KeyfoldError* error);
/// All rows, for `keyfold_group_by`.
KEYFOLD_API KeyfoldStatus keyfold_table_to_arrow(const KeyfoldTable* table,
                                                 struct ArrowArrayStream* out, KeyfoldError* error);
KEYFOLD_API void keyfold_table_free(KeyfoldTable* table);

typedef struct KeyfoldColumn {
  size_t rows;
  const void* values;  ///< Zero or NULL where there is a null.
  const bool* valid;
} KeyfoldColumn;

/// A copy of one column, in its own format. Any column can be read as "u", the text that is
/// printed.
KEYFOLD_API KeyfoldStatus keyfold_result_column(const KeyfoldResult* result, const char* name,
                                                const char* format, const KeyfoldColumn** out,
                                                KeyfoldError* error);

// ---- Tuning GPUs ahead of time ----
//
// tune.hpp explains each field. An empty list is NULL.

typedef struct KeyfoldTuneProgress {
  size_t done;
  size_t total;
  const char* activity;
} KeyfoldTuneProgress;

typedef struct KeyfoldTuneOptions {
  size_t size;
  const char* device;
  const uint64_t* groups;
  size_t n_groups;
  const char* shape;
  int64_t exhaustive;
  const char* record;
  KeyfoldCancelToken* cancel;
  /// Called on the calling thread, between samples. False cancels.
  bool (*progress)(const KeyfoldTuneProgress* progress, void* user_data);
  void* user_data;
} KeyfoldTuneOptions;

typedef struct KeyfoldSweepPoint {
  const struct KeyfoldSweepPoint* next;
  const char* strategy;
  int32_t groups_per_unit;
  int32_t group_size;
  double ms;
  int32_t step;
} KeyfoldSweepPoint;

typedef struct KeyfoldSweep {
  const KeyfoldSweepPoint* points;
  double search_slowdown;
  double search_seconds;
  double sweep_seconds;
} KeyfoldSweep;

typedef struct KeyfoldTuneResult {
  const struct KeyfoldTuneResult* next;
  const char* device;
  const char* driver;
  const char* shape;
  uint64_t groups;
  const char* strategy;
  int32_t groups_per_unit;
  int32_t group_size;
  double gain;
  double rows_per_second;
  double cpu_rows_per_second;
  uint64_t points_measured;
  double cost_ms;
  const KeyfoldSweep* sweep;  ///< NULL if there was none.
} KeyfoldTuneResult;

KEYFOLD_API KeyfoldStatus keyfold_tune(const KeyfoldTuneOptions* options,
                                       const KeyfoldTuneResult** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_replay_tuning(const char* sweep_file,
                                                const KeyfoldTuneResult** out, KeyfoldError* error);
KEYFOLD_API KeyfoldStatus keyfold_cached_tunings(const KeyfoldTuneResult** out,
                                                 KeyfoldError* error);
/// `out` is the number of entries that went.
KEYFOLD_API KeyfoldStatus keyfold_clear_tunings(size_t* out, KeyfoldError* error);

#ifdef __cplusplus
}
#endif
