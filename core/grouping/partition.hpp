#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/grouping/run.hpp"
#include "core/memory/arena.hpp"

namespace keyfold::core {

/// Runs whose keys occur in no other partition, so that it can be merged by itself.
///
/// The pages of its runs are unpinned: if the aggregation may spill, any thread that needs memory
/// may move them to a file. Apart from that, it is for one thread at a time.
class Partition {
 public:
  /// Of its runs, spilled or not.
  struct Totals {
    std::size_t runs = 0;
    std::size_t rows = 0;
    std::size_t bytes = 0;
    std::size_t string_bytes = 0;
    std::size_t key_words = 0;  ///< Of the widest.
    bool has_tails = false;

    static Totals of(const Run& run);
    void add(const Totals& more);
  };

  explicit Partition(const Context& context, unsigned bits = 0, std::size_t groups = 0);
  Partition(Partition&& other) noexcept;
  Partition& operator=(Partition&& other) noexcept;
  ~Partition();

  const Totals& totals() const { return totals_; }
  /// A measure of the time that merging takes: its rows, or its words if it has bundles of values.
  std::size_t work() const {
    return context_->states().kept().empty() ? totals_.rows : totals_.bytes / sizeof(Word);
  }
  bool empty() const { return totals_.runs == 0; }

  void add(Runs runs);
  void add(Run run) { add(Runs(std::make_move_iterator(&run), std::make_move_iterator(&run + 1))); }
  /// Takes all runs of another partition.
  void absorb(Partition& other);
  /// Takes a run out of a partition that is not empty. If it was spilled, it is read back, with its
  /// strings on a page from `arena`.
  Run pin(Arena& arena);

  unsigned hash_bits;  ///< The high bits of the hash that have been used to tell partitions.
  std::size_t expected_groups;

 private:
  class RunList;

  const Context* context_;
  std::vector<std::unique_ptr<RunList>> lists_;
  Totals totals_;
};

}  // namespace keyfold::core
