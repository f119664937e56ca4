#pragma once

#include <functional>
#include <mutex>
#include <vector>

#include "core/context.hpp"
#include "core/groups/group_table.hpp"
#include "core/partitions/partition.hpp"
#include "core/partitions/row_codec.hpp"

namespace keyfold::core {

/// Brings the items of a partition to their groups. For one thread.
class ListMerger {
 public:
  /// Gets a list, some keys, and for each a string cell that holds some of its items.
  using WriteItems = std::function<void(std::size_t list, const KeyVector& keys, Words cells)>;

  /// All threads of an aggregation share `oversized`.
  ListMerger(const Context& context, std::mutex& oversized)
      : context_(context), oversized_(oversized), codec_(context), reloads_(context.budget()) {}

  /// The memory that it takes for these.
  static std::size_t bytes_for(const StateLayout& layout, const std::vector<Partition>& lists);

  /// Sets the result words of the table's groups.
  void finish(GroupTable& table, std::vector<Partition>& lists);
  /// Passes the items on instead, for partial states. It leaves those beyond a merge's memory.
  void pass_on(GroupTable& table, std::vector<Partition>& lists, const WriteItems& write);

 private:
  void set_results(GroupTable& table, std::vector<Partition>& lists);
  /// Calls `visit` with each `RowVector`.
  template <typename Visit>
  void for_each_vector(Partition& items, const Visit& visit);
  /// The same with `visit(group ids, rows)`.
  template <typename Visit>
  void look_up(GroupTable& table, Partition& items, const Visit& visit);
  /// Orders the items by group.
  void sort(GroupTable& table, Partition& items);
  /// Then calls `visit(group, its items)` for each group that has some.
  template <typename Visit>
  void for_each_group(GroupTable& table, Partition& items, const Visit& visit);
  template <typename T>
  T* room(Array<T>& array, std::size_t count);

  const Context& context_;
  std::mutex& oversized_;
  RowCodec codec_;
  Arena reloads_;
  Lookahead lookahead_;
  Array<GroupId> ids_;
  Array<Word> unsorted_;
  Array<Word> sorted_;
  Array<std::size_t> ends_;  // Of each group's items.
};

}  // namespace keyfold::core
