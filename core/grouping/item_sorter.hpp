#pragma once

#include "core/grouping/context.hpp"

namespace keyfold::core {

/// Puts each group's kept items in the order of their sort keys. For one thread.
///
/// Without an `order_by` they arrive as a few rising runs, one or two from each thread, so this is
/// a merge sort that starts from the runs that it finds.
class ItemSorter {
 public:
  explicit ItemSorter(const Context& context) : context_(context) {}

  /// `states` are the `KeptValues::State`s of the groups.
  void sort(const KeptValues& kept, Words states, std::size_t groups);
  void free_scratch() { scratch_ = {}; }

 private:
  template <std::size_t kWords, typename Less>
  void sort_groups(Words states, std::size_t groups, Less less);
  template <typename Item, typename Less>
  void merge(Item* first, Item* middle, Item* end, Less less);

  const Context& context_;
  Array<Word> scratch_;
};

}  // namespace keyfold::core
