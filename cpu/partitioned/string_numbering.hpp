#pragma once

#include <cstdint>

#include "core/arrow/column_reader.hpp"
#include "core/groups/group_table.hpp"

namespace keyfold::cpu {

/// Numbers the distinct strings of one key column, null among them, so that an array can be indexed
/// by them. Numbers stay the same when a dictionary changes.
///
/// A memo holds the number of each dictionary entry, or of each one-byte string, so that those are
/// hashed once and not for each row.
class StringNumbering {
 public:
  StringNumbering(const core::Context& context, const core::KeyField& field,
                  core::Lookahead& lookahead);

  /// The numbers of the vector that `reader` is at, which is `range`: in `scratch`, or where they
  /// last until `reader` moves. Null if there are too many strings.
  const core::Word* number(const core::ColumnReader& reader, const core::RowRange& range,
                           core::Word* scratch);

  /// The string cells, by number.
  core::KeyVector strings() const { return table_.groups().keys; }

 private:
  /// Makes the memo that of the vector's dictionary, or returns false if that would not pay.
  bool learn_dictionary(const core::RowRange& range);
  const core::Word* number_indices(const core::ColumnReader& reader, std::size_t rows,
                                   core::Word* numbers);
  bool number_single_bytes(const core::ColumnReader& reader, std::size_t rows, core::Word* numbers);
  /// Hashes the reader's strings, and leaves their numbers in `ids_`.
  /// False if the strings are too long to copy.
  bool look_up(const core::ColumnReader& reader, std::size_t rows);
  void look_up(const core::KeyVector& keys);

  const core::Context& context_;
  core::Lookahead& lookahead_;
  const std::size_t column_;
  const core::KeyLayout layout_;
  const core::StateLayout no_states_;
  core::GroupTable table_;
  std::size_t max_bytes_;
  core::PerRow<core::GroupId> ids_;

  core::Array<core::GroupId> memo_;
  bool memo_is_identity_ = false;  // As it is for the first dictionary, if that has no duplicates.
  std::uint64_t dictionary_serial_ = 0;
  std::size_t dictionary_rows_ = 0;  // The rows so far that had this dictionary.
};

}  // namespace keyfold::cpu
