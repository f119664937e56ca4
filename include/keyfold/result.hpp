#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/arrow.hpp"
#include "keyfold/export.hpp"
#include "keyfold/options.hpp"

namespace keyfold {

namespace detail {
class ResultData;
class GroupSource;
}  // namespace detail

/// What an aggregation did.
struct Stats {
  std::uint64_t rows = 0;    ///< Input rows.
  std::uint64_t groups = 0;  ///< Output rows; for a stream, those handed out so far.
  std::string strategy;      ///< The one that was forced, or else took the most rows.
  std::map<std::string, std::uint64_t> rows_by_device;  ///< Input rows by device id.
  std::uint64_t peak_memory = 0;    ///< The most bytes held against `memory_limit`.
  std::uint64_t spilled_bytes = 0;  ///< Bytes written to disk.
  std::string updates;              ///< The global table's method, if that table took rows.
  std::string reason;               ///< Why it ran that way, in words that may change.
  /// On a GPU: the last block's configuration, and the blocks that the tuner timed.
  int groups_per_unit = 0;
  int group_size = 0;
  std::uint64_t tuning_blocks = 0;
  /// With `Options::profile`, by the GPUs' own clocks: their time in kernels, and in copies from
  /// and to the host. The two overlap.
  double kernel_seconds = 0;
  double transfer_seconds = 0;
  /// The rows that took each path, such as "array_rows", and how often other things happened.
  /// Counts of 0 are left out. The names of the CPU's paths may change between releases.
  std::map<std::string, std::uint64_t> counters{};
  /// Time on the clock: "input" from the start until the input ended, and "merge" in the calls that
  /// have given groups, summed over the threads that made them.
  std::map<std::string, double> seconds{};
};

/// All groups, in memory, to be read any number of times. Immutable and thread-safe. Copies and
/// exported batches share the data and may outlive one another.
class KEYFOLD_API Result {
 public:
  explicit Result(std::shared_ptr<const detail::ResultData> data) noexcept;

  /// The number of groups.
  std::uint64_t rows() const noexcept;
  const Stats& stats() const noexcept;
  Schema schema() const;
  /// A new stream over all groups. Nothing is copied, except that a result on a GPU comes to the
  /// host when it is first read there.
  Stream to_arrow() const;
  /// A new stream over all groups where they are. Under `Options::result_on_device` that is one
  /// batch on the GPU, which is ready to be read on any stream or queue. Nothing is copied.
  DeviceStream to_device_arrow() const;

  /// A copy of one column, for programs with no Arrow library. `T` is the column's own type: bool,
  /// a fixed-width integer (also the storage of a date, time, timestamp or duration), float, double
  /// or std::string. Any column can be read as std::string, which gives the text that is printed.
  template <typename T>
  std::vector<std::optional<T>> column(std::string_view name) const;

  /// The first groups as a table of text.
  std::string to_string(std::size_t max_rows = 10) const;

 private:
  std::shared_ptr<const detail::ResultData> data_;
};

KEYFOLD_API std::ostream& operator<<(std::ostream& out, const Result& result);

/// The groups, once. They are merged as they are read, so errors may still arrive. Thread-safe:
/// threads that call `next` together share the merging, and each batch goes to one of them.
class KEYFOLD_API ResultStream {
 public:
  explicit ResultStream(std::shared_ptr<detail::GroupSource> source) noexcept;

  Schema schema() const;
  /// The next batch, or nothing at the end. After an error every call throws it again.
  std::optional<Batch> next();
  /// The batches not yet read, as an Arrow stream that may outlive this object.
  Stream to_arrow();
  /// The batches not yet read, gathered into a result.
  Result collect();
  Stats stats() const;
  Progress progress() const;

 private:
  std::shared_ptr<detail::GroupSource> source_;
};

}  // namespace keyfold
