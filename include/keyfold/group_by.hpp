#pragma once

#include <cstdint>
#include <vector>

#include "keyfold/arrow.hpp"
#include "keyfold/export.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"
#include "keyfold/result.hpp"
#include "keyfold/table.hpp"

namespace keyfold {

/// Reads all of `input` and returns the groups as a stream, which merges them as it is read. That
/// keeps the whole process inside `memory_limit`, however large the result.
///
/// keyfold works with its own threads, but only the calling thread reads `input`. The stream is
/// taken over and released, also on an error. Each batch is released soon after it is folded in.
/// Under `sorted_input` it is read later, by the threads that read the groups, one at a time.
KEYFOLD_API ResultStream group_by_stream(ArrowArrayStream* input, const Query& query,
                                         const Options& options = {});

/// As `group_by_stream`, with all groups gathered in memory.
inline Result group_by(ArrowArrayStream* input, const Query& query, const Options& options = {}) {
  return group_by_stream(input, query, options).collect();
}

/// The same for batches that may be on a device, as docs/gpu.md describes.
KEYFOLD_API ResultStream group_by_stream(ArrowDeviceArrayStream* input, const Query& query,
                                         const Options& options = {});

inline Result group_by(ArrowDeviceArrayStream* input, const Query& query,
                       const Options& options = {}) {
  return group_by_stream(input, query, options).collect();
}

inline ResultStream group_by_stream(const Table& input, const Query& query,
                                    const Options& options = {}) {
  return group_by_stream(input.to_arrow().get(), query, options);
}

inline Result group_by(const Table& input, const Query& query, const Options& options = {}) {
  return group_by_stream(input, query, options).collect();
}

struct GroupIds {
  std::vector<std::int64_t> ids;  ///< For each input row, the row of `groups` that is its group.
  Result groups;
};

/// As `group_by`, and tells each row's group. The query may have aggregates, `order_by` and
/// `keep_order`, but no clause that drops or repeats groups.
KEYFOLD_API GroupIds group_ids(ArrowArrayStream* input, const Query& query,
                               const Options& options = {});

/// The same for a device stream whose batches are on the host.
KEYFOLD_API GroupIds group_ids(ArrowDeviceArrayStream* input, const Query& query,
                               const Options& options = {});

inline GroupIds group_ids(const Table& input, const Query& query, const Options& options = {}) {
  return group_ids(input.to_arrow().get(), query, options);
}

}  // namespace keyfold
