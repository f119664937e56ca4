#pragma once

#include <optional>
#include <vector>

#include "core/keys/key_layout.hpp"
#include "cpu/numbering/key_numbering.hpp"

namespace keyfold::cpu {

/// A narrower form for a grouping's keys, guessed from a sample. Each number becomes its distance
/// from a base, and those go side by side into as few words as hold them. The other keys are kept
/// as they are.
///
/// Whether a key *fits* depends on nothing but the key. So packed keys have a grouping of their
/// own, and a wrong guess costs only time. Immutable.
class KeyPacking {
 public:
  /// Its bits hold 0 for null, and else one more than the distance.
  struct Field {
    std::size_t key = 0;
    std::size_t word = 0;
    unsigned shift = 0;
    unsigned bits = 0;
    core::Word base = 0;
    core::Word mask = 0;  ///< The bits of the key's type, in which the distance wraps.

    core::Word ones() const { return (core::Word{1} << bits) - 1; }
    bool fits(core::Word value) const { return ((value - base) & mask) < ones(); }
  };

  /// Samples `batch`, which has rows.
  KeyPacking(const core::Context& plain, const core::InputBatch& batch, NumberReader& numbers);

  /// The kept keys, and then the words.
  const core::KeyLayout& layout() const { return layout_; }
  const std::vector<std::size_t>& kept() const { return kept_; }
  const std::vector<Field>& fields() const { return fields_; }
  std::size_t words() const { return layout_.fields.size() - kept_.size(); }
  const core::KeyField& word(std::size_t index) const {
    return layout_.fields[kept_.size() + index];
  }
  const KeyNumbering& numbering() const { return *numbering_; }

 private:
  core::KeyLayout layout_;
  std::vector<std::size_t> kept_;
  std::vector<Field> fields_;
  std::shared_ptr<const KeyNumbering> numbering_;
};

}  // namespace keyfold::cpu
