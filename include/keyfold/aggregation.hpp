#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "keyfold/arrow.hpp"
#include "keyfold/column_view.hpp"
#include "keyfold/export.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"
#include "keyfold/result.hpp"

namespace keyfold {

namespace detail {
class Execution;
class SinkState;
}  // namespace detail

/// One thread's way into an `Aggregation`. It may move between threads, but only one may use it at
/// a time. It may outlive its aggregation.
class KEYFOLD_API Sink {
 public:
  explicit Sink(std::unique_ptr<detail::SinkState> state) noexcept;
  Sink(Sink&& other) noexcept;
  Sink& operator=(Sink&& other) noexcept;
  /// Closes an open sink, or abandons it if an exception is unwinding the stack. Code that returns
  /// early on an error must call `abandon`, or the answer is short of rows.
  ~Sink();

  /// Folds a batch in on the calling thread, and releases it before returning or throwing.
  void consume(Batch batch);
  /// The same for a query that depends on row order. Batches are in the order of their numbers,
  /// which are below 2^27. Several may share one if one sink gets them one after the other.
  void consume(Batch batch, std::uint64_t number);
  /// The same for a batch that may be on a device, as docs/gpu.md describes. It is taken over.
  void consume(ArrowDeviceArray* batch);
  /// The same for `rows` rows in an engine's own vectors, one for each column of the schema.
  void consume(std::span<const ColumnView> columns, std::size_t rows,
               std::optional<std::uint64_t> number = {});
  /// Hands this sink's groups to the aggregation. A second call does nothing.
  void close();
  /// Gives up a sink that is open. The aggregation fails with `cancelled`, and frees its memory.
  void abandon() noexcept;

 private:
  std::unique_ptr<detail::SinkState> state_;
};

/// A GROUP BY that the caller's threads drive, one sink each; keyfold starts none. Thread-safe.
///
/// An error in one sink fails the whole aggregation: the other sinks and `finish` throw it too, so
/// that no answer is ever short of rows.
class KEYFOLD_API Aggregation {
 public:
  /// `schema` describes the batches to come. It stays the caller's.
  Aggregation(const ArrowSchema& schema, const Query& query, const Options& options = {});

  Sink sink();
  /// Under `Options::sorted_input` or `emit_early`, a batch of the groups that are ready before the
  /// input has ended, if there is one. Those that are not taken here come first from `finish`.
  std::optional<Batch> take_ready();
  /// Call once, after every sink is closed. Cheap: the threads that read the stream do the merging.
  ResultStream finish();
  /// Makes the sinks, `finish` and the stream fail with `cancelled`, within a morsel's work.
  void cancel() noexcept;
  /// That of the output.
  Schema schema() const;
  /// These two tell how it stands now, also while the sinks work.
  Progress progress() const;
  Stats stats() const;

 private:
  std::shared_ptr<detail::Execution> execution_;
};

}  // namespace keyfold
