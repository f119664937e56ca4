// The seam between the core and the devices. A back end turns batches into partial states, which it
// leaves in a `StateStore`. Everything else is merging, and is the core's.
#pragma once

#include <memory>
#include <string_view>

#include "core/arrow/input_batch.hpp"
#include "keyfold/result.hpp"

namespace keyfold::core {

/// The rows that one thread takes at once.
struct Morsel {
  RowRange range;
  /// Further rows that this sink can expect, as far as is known: what a set-up cost is spread over.
  std::size_t rows_ahead = 0;
  /// The rows that it gets next, if they are known and worth fetching early. Their batch may still
  /// lack the derived columns, and the key codes.
  RowRange next{};
  /// The sinks that can each expect `rows_ahead`.
  std::size_t sharers = 1;
  /// That of its first row, as a `ColumnMaker` takes it.
  Word position = 0;
  /// True if the same rows have come before, for another grouping set.
  bool is_repeat = false;
};

/// One thread's part of a back end. It may move between threads. After it throws, it is only
/// destroyed.
class BackendSink {
 public:
  virtual ~BackendSink() = default;

  /// Folds the rows in, and keeps no pointer into their batch.
  virtual void consume(const Morsel& morsel) = 0;
  /// Leaves all that the sink holds in the store, or with its back end.
  virtual void close() = 0;
};

/// One strategy on one device, for one aggregation. It outlives its sinks. Thread-safe.
class Backend {
 public:
  virtual ~Backend() = default;

  virtual std::string_view device_id() const = 0;
  /// Sets `stats.strategy`, and whatever else says how it ran.
  virtual void describe(Stats& stats) const = 0;

  virtual std::unique_ptr<BackendSink> make_sink() = 0;
  /// Called once, after the last sink has closed: leaves in the store what the sinks shared.
  virtual void finish() {}
  /// Called when the aggregation has failed and been stopped: frees what the sinks shared.
  virtual void abandon() noexcept {}
};

}  // namespace keyfold::core
