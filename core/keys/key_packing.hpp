#pragma once

#include <optional>
#include <vector>

#include "core/groups/string_dictionary.hpp"
#include "core/keys/key_layout.hpp"

namespace keyfold::core {

/// A narrower form for the keys of one aggregation, guessed from a sample. An integer becomes its
/// distance from a base, a string its code, and those go side by side into as few words as hold
/// them. The other keys are kept as they are.
///
/// Whether a key *fits* depends on nothing but the key. So packed keys are grouped apart, as if
/// they were the query's, and a wrong guess costs only time. Immutable.
class KeyPacking {
 public:
  /// What a sample showed of one key's integers or codes.
  struct Sample {
    std::int64_t min = 0;
    std::int64_t max = 0;
    bool drifts = false;  ///< As sorted keys do, which will go far beyond the sample.
  };

  /// Its bits hold 0 for null, and else one more than the distance.
  struct Field {
    std::size_t key = 0;
    std::size_t word = 0;
    unsigned shift = 0;
    unsigned bits = 0;
    Word base = 0;
    Word mask = 0;  ///< The bits of the key's type, in which the distance wraps.

    Word ones() const { return (Word{1} << bits) - 1; }
    bool fits(Word value) const { return ((value - base) & mask) < ones(); }
  };

  /// `samples` has an entry for each key. One with none is kept.
  KeyPacking(const KeyLayout& whole, const std::vector<std::optional<Sample>>& samples,
             Dictionaries dictionaries);

  /// The kept keys, and then the words.
  const KeyLayout& layout() const { return layout_; }
  const std::vector<std::size_t>& kept() const { return kept_; }
  const std::vector<Field>& fields() const { return fields_; }
  std::size_t words() const { return layout_.fields.size() - kept_.size(); }
  const KeyField& word(std::size_t index) const { return layout_.fields[kept_.size() + index]; }
  const Dictionaries& dictionaries() const { return dictionaries_; }
  /// Null for a field of integers.
  const StringDictionary* dictionary(const Field& field) const {
    return dictionaries_[field.key].get();
  }

 private:
  KeyLayout layout_;
  std::vector<std::size_t> kept_;
  std::vector<Field> fields_;
  Dictionaries dictionaries_;
};

}  // namespace keyfold::core
