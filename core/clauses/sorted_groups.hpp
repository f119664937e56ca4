// ORDER BY: a sample sort of merged groups, whose ranges spill like any partition.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "core/grouping/partition.hpp"
#include "core/grouping/partitioner.hpp"
#include "core/pipeline/batch_writer.hpp"

namespace keyfold::core {

/// Sort keys that divide all others into *parts*, in order: those below the first, those equal to
/// it, those between it and the second, and so on. Immutable.
class Splitters {
 public:
  /// Takes evenly spaced ones of a `sample` that is not empty.
  Splitters(const Context& context, std::vector<std::string_view> sample);

  /// log2 of a bound on the parts.
  unsigned bits() const { return bits_; }
  std::size_t part_of(const Word* cell) const;

 private:
  const unsigned bits_;
  std::vector<std::string> keys_;
  std::vector<UInt128> heads_;  // The first bytes of each, and then all ones up to a power of two.
  std::optional<Reservation> room_;
};

/// Copies groups to the parts of their sort keys. For one thread.
class PartWriter {
 public:
  using Publish = std::function<void(std::vector<Runs>)>;

  PartWriter(const Context& context, std::shared_ptr<const Splitters> splitters, Publish publish);

  void add(const RowVector& rows, RowList picked);
  /// Publishes the rest.
  void close();

 private:
  const Context& context_;
  const std::shared_ptr<const Splitters> splitters_;
  const Publish publish_;
  Arena arena_;
  std::optional<Partitioner> partitioner_;
};

/// Groups that are consecutive in the output, and not yet in order.
struct SortRange {
  std::size_t rank = 0;  ///< The groups before them.
  Partition groups;
  bool is_tied = false;  ///< All have the same sort key.
  /// In their place, groups that are in order and wait to be written.
  std::shared_ptr<PostponedGroups> postponed{};
};

/// The groups that are to be sorted. Their last key is the sort key. Thread-safe.
class SortedGroups {
 public:
  /// `groups` is the context of the groups without that key.
  explicit SortedGroups(const Context& groups);

  const Context& context() const { return context_; }
  /// The first call chooses the splitters, from the `picked` rows. Groups mostly come in the order
  /// of their hashes, so those are a fair sample. If they are not, large ranges are divided again.
  std::unique_ptr<PartWriter> make_writer(const RowVector& rows, RowList picked);

  /// Those within the limit. No writer may follow.
  std::vector<SortRange> take_ranges();
  /// Writes the first groups of a range, or divides it, and returns the ranges that are left.
  std::vector<SortRange> sort(SortRange range, BatchWriter& output) const;
  void clear() noexcept;

 private:
  bool fits_memory(const Partition::Totals& totals) const;
  /// Joins small neighbours, and drops those beyond the limit.
  std::vector<SortRange> ranges_of(std::vector<Partition> parts, std::size_t rank) const;
  std::vector<SortRange> divide(SortRange range) const;
  void write_in_order(const Runs& runs, const Partition::Totals& totals, std::size_t rank,
                      BatchWriter& output) const;

  const GroupingLayout layout_;
  const Context context_;
  const std::uint64_t limit_;
  std::mutex mutex_;
  std::shared_ptr<const Splitters> splitters_;
  std::vector<Partition> parts_;
};

}  // namespace keyfold::core
