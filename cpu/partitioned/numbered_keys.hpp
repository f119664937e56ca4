#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "cpu/partitioned/positions.hpp"
#include "cpu/partitioned/string_numbering.hpp"

namespace keyfold::cpu {

/// Reads key columns as numbers: integers as they are, and strings as their codes. Arrays and
/// packed keys are made of these. For one thread.
class NumberedKeys {
 public:
  /// More keys than this hardly ever have a small product of ranges.
  static constexpr std::size_t kMaxKeys = 16;

  struct Numbers {
    const core::Word* values = nullptr;  ///< Null if there are too many strings.
    const core::RowMask* valid = nullptr;
  };

  static bool has_numbers(const core::KeyField& field) {
    return field.is_string || field.type.fits_integer();
  }

  NumberedKeys(const core::Context& context, core::Dictionaries dictionaries,
               core::Lookahead& lookahead);

  const core::Dictionaries& dictionaries() const { return dictionaries_; }
  /// True if a key's dictionary is known to hold all of its strings, and not only those so far.
  bool knows_all_strings(std::size_t key) const { return keys_[key].strings->knows_all_entries(); }

  /// For a key that `has_numbers`. They last until that key is read again. A null row holds some
  /// other row's value, or `stand_in` if all are null.
  Numbers read(std::size_t key, const core::RowRange& range, core::Word stand_in);
  /// The same numbers where they lie in the batch, if they are narrow and none is null.
  std::optional<core::NarrowIntegers> view(std::size_t key, const core::RowRange& range) const;

 private:
  struct Key {
    core::ColumnReader reader;
    std::unique_ptr<StringNumbering> strings;
  };

  const core::Context& context_;
  const core::Dictionaries dictionaries_;
  std::vector<Key> keys_;
  core::Array<core::Word> scratch_;
};

}  // namespace keyfold::cpu
