#pragma once

#include <cstdint>

#include "core/arrow/column_reader.hpp"
#include "core/groups/group_table.hpp"

namespace keyfold::cpu {

/// Numbers the distinct strings of one key column, so that an array can be indexed by them. Null is
/// number 0. Numbers stay the same when a dictionary changes.
///
/// A memo remembers the number of each dictionary index, or of each one-byte string, so that only
/// the first row with it is hashed.
class StringNumbering {
 public:
  StringNumbering(const core::Context& context, const core::KeyField& field);

  /// Numbers the vector that `reader` is at, which is `range`. False if there are too many strings.
  bool number(const core::ColumnReader& reader, const core::RowRange& range, core::Word* numbers);

  /// The string cells, by number.
  core::KeyVector strings() const { return table_.groups(0, table_.size()).keys; }

 private:
  /// Each row's place in the memo, or null if the memo is of no use for this vector.
  const core::Word* memo_places(const core::ColumnReader& reader, const core::RowRange& range,
                                core::Word* scratch);
  /// Hashes the strings of `rows`, which are those in `mask`.
  void look_up(const core::ColumnReader& reader, core::RowList rows, const core::RowMask* mask,
               core::Word* numbers);

  const core::Context& context_;
  const std::size_t column_;
  const core::KeyLayout layout_;
  const core::StateLayout no_states_;
  core::GroupTable table_;
  std::size_t max_bytes_;
  core::Array<core::GroupId> memo_;  // 0 if not known.
  std::uint64_t dictionary_serial_ = 0;
};

}  // namespace keyfold::cpu
