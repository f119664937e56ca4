#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "cpu/numbering/narrow_integers.hpp"
#include "cpu/numbering/rounded_numbering.hpp"
#include "cpu/numbering/string_numbering.hpp"

namespace keyfold::cpu {

/// One key's numbers for a vector. A null row holds some other number.
struct Numbers {
  const core::Word* values = nullptr;  ///< Null for too many strings, or too large a decimal.
  const core::RowMask* valid = nullptr;
};

/// Gives the values of a grouping's keys their *numbers*: an integer is its own, as is a decimal
/// that fits 64 bits, and a string has its code in a dictionary. If the numbers' ranges have a
/// small product they index an array, and if they fit fewer words than the key they are packed.
/// Thread-safe.
class KeyNumbering {
 public:
  /// More keys than this hardly ever have a small product of ranges.
  static constexpr std::size_t kMaxKeys = 16;

  explicit KeyNumbering(const core::Context& context);

  static bool has_numbers(const core::KeyField& field) {
    return field.is_string || field.is_rounded || field.type.fits_integer() ||
           field.type.kind == core::Kind::decimal;
  }
  /// Null for a key that is no string.
  StringDictionary* dictionary(std::size_t key) const { return dictionaries_[key].get(); }
  /// Null unless the last key is rounded. Such a grouping is never packed.
  RoundedNumbering* rounded() const { return rounded_.get(); }
  /// Groups share their keys' strings here, but each gets a copy in the output: at most this much.
  std::size_t most_string_bytes() const;
  /// The least and the greatest number in a vector, or among all codes so far.
  core::simd::Range range_of(std::size_t key, const core::Word* numbers, std::size_t rows) const;

  /// The numbers of one of the canonical `keys`. A null row holds `stand_in`, a decimal that is too
  /// large one less, and a string that has no code `StringDictionary::kAbsent`.
  Numbers encode(std::size_t key, const core::KeyVector& keys, core::Word stand_in,
                 core::Word* storage, core::RowMask& valid) const;
  /// Puts the values that have these numbers into the encoder's keys.
  void decode(std::size_t key, Numbers numbers, core::KeyEncoder& encoder) const;

 private:
  const core::KeyLayout& layout_;
  std::vector<std::unique_ptr<StringDictionary>> dictionaries_;
  std::unique_ptr<RoundedNumbering> rounded_;
};

/// Reads key columns as their numbers. For one thread.
class NumberReader {
 public:
  NumberReader(const core::Context& context, std::shared_ptr<const KeyNumbering> numbering,
               core::Lookahead& lookahead);

  const std::shared_ptr<const KeyNumbering>& numbering() const { return numbering_; }
  /// True if a key's dictionary is known to hold all of its strings, and not only those so far.
  bool knows_all_strings(std::size_t key) const { return keys_[key].strings->knows_all_entries(); }
  /// True if the strings of some key were hashed in the last vector.
  bool has_hashed_strings() const {
    return std::ranges::any_of(
        keys_, [](const Key& key) { return key.strings && key.strings->has_hashed(); });
  }

  /// For a key that `has_numbers`. They last until that key is read again. A null row holds some
  /// other row's value, or `stand_in` if all are null.
  Numbers read(std::size_t key, const core::RowRange& range, core::Word stand_in);
  /// The same numbers where they lie in the batch, if they are narrow and none is null.
  std::optional<NarrowIntegers> view(std::size_t key, const core::RowRange& range) const;

 private:
  struct Key {
    Key() {}  // NOLINT(modernize-use-equals-default): a vector would fill the reader with zeros

    core::ColumnReader reader;
    std::unique_ptr<StringNumbering> strings;
  };

  const core::Context& context_;
  const std::shared_ptr<const KeyNumbering> numbering_;
  std::vector<Key> keys_;
  core::Array<core::Word> scratch_;
};

}  // namespace keyfold::cpu
