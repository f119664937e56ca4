// The input that most tests share: row i has k = i % ROWS_GROUPS and v = i.
#pragma once

#include "keyfold/keyfold.h"

#define ROWS_GROUPS 100
#define ROWS_COUNT 1000

/// The caller releases or frees each of these.
struct ArrowSchema rows_schema(void);
struct ArrowArray rows_batch(void);
struct ArrowArrayStream rows_stream(void);
/// The sum of v by k, as "total".
KeyfoldQuery* rows_query(void);

/// Checks that `result` is the answer for so many copies of the rows, and frees it.
void check_totals(KeyfoldResult* result, int64_t copies);
/// The same for what is left of a stream.
void check_stream_totals(KeyfoldResultStream* stream, int64_t copies);
