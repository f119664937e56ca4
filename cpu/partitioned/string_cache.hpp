#pragma once

#include <cstdint>

#include "core/arrow/column_reader.hpp"
#include "core/groups/string_dictionary.hpp"

namespace keyfold::cpu {

/// One thread's copy of a small `StringDictionary`, in which a look-up takes no lock and a dozen
/// instructions. A sparse array names a likely code for each hash, and comparing the string is the
/// only check. What is not found that way goes to the dictionary itself.
///
/// While all strings are tiny, each is read and compared as one word. A long string is hashed from
/// a few of its bytes, until that proves too few to tell them apart.
class StringCache {
 public:
  StringCache(const core::Context& context, core::StringDictionary& dictionary,
              core::Lookahead& lookahead);

  /// Sets the codes of the reader's strings. False if there are too many.
  bool look_up(const core::ColumnReader& reader, std::size_t rows, core::Word* codes);

 private:
  using Hint = std::uint16_t;

  /// Lists the rows that it does not find.
  core::RowList find(const core::KeyVector& cells, core::Word* codes,
                     core::RowIndex* storage) const;
  core::RowList find_tiny(const core::Word* words, std::size_t rows, core::Word* codes,
                          core::RowIndex* storage) const;
  bool ask_dictionary(const core::KeyVector& cells, core::RowList rows, core::Word* codes);
  /// Copies the strings that the dictionary has gained.
  bool catch_up();
  void add_tiny_words(std::size_t first);
  void add_hints(std::size_t first);

  const core::Context& context_;
  core::StringDictionary& dictionary_;
  core::Lookahead& lookahead_;
  const std::size_t most_strings_;
  core::Array<core::Word> cells_;       // By code.
  core::Array<core::Word> tiny_words_;  // The same, while all strings are tiny.
  std::size_t known_ = 0;
  core::Array<Hint> hints_;
  core::Word hint_mask_ = 0;
  core::ColumnReader::Hashes hashes_ = core::ColumnReader::Hashes::skip;
  bool is_outgrown_ = false;
};

}  // namespace keyfold::cpu
