#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/groups/group_table.hpp"
#include "core/partitions/store_writer.hpp"

namespace keyfold::cpu {

/// The shortcut for the lists of few groups: it gathers each key's items into bundles, which are
/// stored, hashed and sorted as one row. It gives up once too many keys share too few rows. For one
/// thread.
class ItemBundler {
 public:
  ItemBundler(const core::Context& context, core::StoreWriter& writer);

  /// Finds the vector's groups, or returns false and leaves its items to the caller.
  bool admit(const core::KeyVector& keys, core::Lookahead& lookahead);
  /// Takes the `picked` items of that vector for one list.
  void add(std::size_t list, core::Words items, core::RowList picked);
  /// Writes the items that fill no bundle, and forgets the groups.
  void flush();

 private:
  /// Each group's bundle in the making.
  struct OpenBundles {
    core::Array<core::Word> items;
    core::Array<std::uint8_t> sizes;
  };

  bool is_full() const;
  void write_bundles(std::size_t list, std::size_t count);
  void write_singly(std::size_t list, std::size_t first_group);

  const core::Context& context_;
  core::StoreWriter& writer_;
  const std::size_t bytes_per_group_;
  const core::StateLayout no_states_;
  std::optional<core::GroupTable> table_;
  std::vector<OpenBundles> lists_;
  core::Array<core::Word> rows_;  // Full bundles with their keys.
  std::size_t rows_seen_ = 0;     // Since the last flush.
  bool has_given_up_ = false;
  core::PerRow<core::GroupId> ids_;
};

}  // namespace keyfold::cpu
