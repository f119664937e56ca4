#pragma once

#include <cstdint>
#include <memory>

#include "core/arrow/column_reader.hpp"
#include "cpu/numbering/string_cache.hpp"

namespace keyfold::cpu {

/// Reads a key column of strings as their codes in a `StringDictionary`. For one thread.
///
/// The entries of an Arrow dictionary are looked up once and not for each row. So are *flags*:
/// strings that all have one byte, or all two, as those of countries do.
class StringNumbering {
 public:
  StringNumbering(const core::Context& context, const core::KeyField& field,
                  StringDictionary& dictionary, core::Lookahead& lookahead);

  /// The codes of the vector that `reader` is at, which is `range`: in `scratch`, or where they
  /// last until `reader` moves. Null if there are too many strings.
  const core::Word* number(const core::ColumnReader& reader, const core::RowRange& range,
                           core::Word* scratch);
  /// True if the last vector's codes came from an Arrow dictionary, all of whose entries have one.
  bool knows_all_entries() const { return entries_ != nullptr; }
  /// True if the last vector's strings were hashed, and not numbered by their indices or as flags.
  bool has_hashed() const { return has_hashed_; }
  /// True if `column` has the same dictionary, and each entry's code is its index.
  bool are_indices_codes(const core::Column& column) const {
    return entries_ != nullptr && entries_->is_identity && column.use.serial == dictionary_serial_;
  }

 private:
  /// Gets the codes of the vector's dictionary, or returns false if that would not pay.
  bool learn_dictionary(const core::RowRange& range);
  const core::Word* number_indices(const core::ColumnReader& reader, std::size_t rows,
                                   core::Word* codes);
  /// The place of flags of this length in `flag_codes_`, or null if it does not pay to have one.
  std::uint16_t* flag_table(std::size_t bytes, std::size_t rows);

  const core::Context& context_;
  const std::size_t column_;
  StringDictionary& dictionary_;
  core::Lookahead& lookahead_;
  StringCache cache_;
  core::Array<std::uint16_t> flag_codes_;  // One more than each flag's code, or 0.

  std::shared_ptr<const StringDictionary::Entries> entries_;
  std::size_t flag_rows_ = 0;
  core::Word null_code_ = StringDictionary::kAbsent;
  std::uint64_t dictionary_serial_ = 0;
  std::size_t dictionary_rows_ = 0;   // Of all dictionaries so far,
  std::size_t entries_numbered_ = 0;  // and the entries of those that were numbered.
  bool has_hashed_ = false;
  bool is_too_large_ = false;  // Not all of its entries could get a code.
};

}  // namespace keyfold::cpu
