#pragma once

#include <cstddef>

#include "core/arrow/column_reader.hpp"
#include "core/grouping/hint_table.hpp"
#include "cpu/numbering/string_dictionary.hpp"

namespace keyfold::cpu {

/// One thread's copy of a small `StringDictionary`, in which a look-up takes no lock. What its
/// hints do not find goes to the dictionary itself.
///
/// While all strings are tiny, each is read and compared as one word. Once some are long, and while
/// none is too long for `PaddedTexts`, they are compared where they lie with copies in slots.
class StringCache {
 public:
  StringCache(const core::Context& context, StringDictionary& dictionary,
              core::Lookahead& lookahead);

  /// Sets the codes of the reader's strings. False if there are too many.
  bool look_up(const core::ColumnReader& reader, std::size_t rows, core::Word* codes);

 private:
  /// The strings by their codes, each in `width` words.
  struct Strings {
    core::HintTable hints;
    std::size_t width;
    core::Array<core::Word> words{};
  };

  /// Lists the rows that it does not find.
  core::RowList find(Strings& strings, const core::KeyVector& keys, core::Word* codes,
                     core::RowIndex* storage);
  /// The same through the slots.
  core::RowList find_padded(core::PaddedTexts& texts, const core::RowMask* valid, core::Word* codes,
                            core::RowIndex* storage);
  /// `cells` need no hashes.
  bool ask_dictionary(const core::KeyVector& cells, core::RowList rows, core::Word* codes);
  /// Copies the strings that the dictionary has gained. False if they are too many.
  bool catch_up();
  /// Gives a slot to each string that has none.
  void fill_slots();

  const core::Context& context_;
  StringDictionary& dictionary_;
  core::Lookahead& lookahead_;
  const std::size_t most_strings_;
  Strings cells_;
  Strings tiny_;    // Has no words once a string is not tiny.
  Strings hashes_;  // Of the strings in the slots.
  core::Array<char> slots_;
  core::Array<std::uint32_t> slot_lengths_;
  std::size_t slot_width_ = 0;
  std::size_t slots_filled_ = 0;
  std::size_t known_ = 0;
  std::size_t longest_ = 0;
  core::Word null_code_ = StringDictionary::kAbsent;
  bool is_outgrown_ = false;
};

}  // namespace keyfold::cpu
