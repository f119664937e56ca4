#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "core/context.hpp"
#include "core/memory/arena.hpp"
#include "core/partitions/run.hpp"

namespace keyfold::core {

/// Runs whose keys occur in no other partition, so that it can be merged by itself.
///
/// The pages of its runs are unpinned: if the aggregation may spill, any thread that needs memory
/// may move them to a file. Apart from that, it is for one thread at a time.
class Partition {
 public:
  /// Of all runs that were added, spilled or not, but for those of items.
  struct Totals {
    std::size_t runs = 0;
    std::size_t rows = 0;
    std::size_t bytes = 0;
    std::size_t string_bytes = 0;
    std::size_t key_words = 0;  ///< Of the widest.
    bool has_tails = false;

    void add(const Totals& more);
  };

  explicit Partition(const Context& context, unsigned bits = 0, std::size_t groups = 0);
  Partition(Partition&& other) noexcept;
  Partition& operator=(Partition&& other) noexcept;
  ~Partition();

  const Totals& totals() const { return totals_; }
  bool empty() const { return runs_taken_ == totals_.runs; }

  /// The same of the items, in all lists. Each item of a bundle counts as a row.
  Totals item_totals() const;

  /// Runs of items go to `lists`.
  void add(Runs runs);
  /// Takes all runs of a partition from which none has been pinned.
  void absorb(Partition& other);
  /// Takes a run out of a partition that is not empty. If it was spilled, it is read back, with its
  /// strings on a page from `arena`.
  Run pin(Arena& arena);

  unsigned hash_bits;  ///< The high bits of the hash that have been used to tell partitions.
  std::size_t expected_groups;
  /// The items of each `ValueList` that belong to these keys. Each key has a row outside them too.
  std::vector<Partition> lists;

 private:
  class Shelf;

  void shelve(Runs runs);
  Partition& list(std::size_t index);

  const Context* context_;
  std::vector<std::unique_ptr<Shelf>> shelves_;
  Totals totals_;
  std::size_t runs_taken_ = 0;
};

}  // namespace keyfold::core
