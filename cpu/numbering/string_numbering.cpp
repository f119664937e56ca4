#include "cpu/numbering/string_numbering.hpp"

#include <algorithm>
#include <array>

#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Numbering a dictionary costs a look-up an entry, and saves one a row.
constexpr std::size_t kRowsPerEntry = 2;
constexpr std::size_t kFreeEntries = 65536;
/// The flags of one byte, and then those of two.
constexpr std::size_t kByteFlags = 256;
constexpr std::size_t kAllFlags = kByteFlags + 65536;
/// The table of all flags may take this part of a thread's memory.
constexpr std::size_t kFlagShare = 32;

}  // namespace

StringNumbering::StringNumbering(const Context& context, const KeyField& field,
                                 StringDictionary& dictionary, Lookahead& lookahead)
    : context_(context),
      column_(field.column),
      dictionary_(dictionary),
      lookahead_(lookahead),
      cache_(context, dictionary, lookahead) {}

const Word* StringNumbering::number(const ColumnReader& reader, const RowRange& range,
                                    Word* scratch) {
  has_hashed_ = false;
  if (reader.indices() != nullptr && learn_dictionary(range)) {
    return number_indices(reader, range.rows, scratch);
  }
  PerRow<Word> flags;
  const std::size_t bytes =
      context_.tuning().use_flag_strings ? reader.strings_as_integers(flags.data()) : 0;
  std::uint16_t* memo = bytes == 0 ? nullptr : flag_table(bytes, range.rows);
  if (memo != nullptr) {
    context_.count(Event::flag_vector, range.rows);
    Word signs = 0;
    for_each_in_steps(&lookahead_, range.rows,
                      [&](std::size_t i) { signs |= scratch[i] = memo[flags[i]] - Word{1}; });
    if ((signs & kSignBit) == 0) return scratch;
  }
  has_hashed_ = true;
  if (!cache_.look_up(reader, range.rows, scratch)) return nullptr;
  for (std::size_t i = 0; i < range.rows && memo != nullptr; ++i)
    memo[flags[i]] = static_cast<std::uint16_t>(scratch[i] + 1);
  return scratch;
}

std::uint16_t* StringNumbering::flag_table(std::size_t bytes, std::size_t rows) {
  // Clearing the larger table takes as long as it saves on a row for every four entries.
  flag_rows_ += rows;
  const bool is_affordable =
      kAllFlags * sizeof(std::uint16_t) * context_.keys().strings <= context_.share() / kFlagShare;
  if (bytes == 2 && (flag_rows_ < kAllFlags / 4 || !is_affordable)) return nullptr;
  flag_codes_.grow(context_.budget(), bytes == 1 ? kByteFlags : kAllFlags);
  return &flag_codes_[bytes == 1 ? 0 : kByteFlags];
}

bool StringNumbering::learn_dictionary(const RowRange& range) {
  const Column& column = range.batch->column(column_);
  if (!context_.tuning().use_dictionaries || column.use.rows == 0) return false;
  dictionary_rows_ += range.rows;
  if (column.use.serial != dictionary_serial_) {
    dictionary_serial_ = column.use.serial;
    is_too_large_ = false;
    entries_ = dictionary_.find_entries(column);
  }
  if (entries_ != nullptr || is_too_large_) return !is_too_large_;

  // The second test holds back dictionaries that take turns, and are too many to be kept.
  const std::size_t length = column.dictionary.length;
  if (length == 0 || length * kRowsPerEntry > column.use.rows ||
      entries_numbered_ > dictionary_rows_ + kFreeEntries)
    return false;
  entries_numbered_ += length;
  entries_ = dictionary_.add_entries(column);
  is_too_large_ = entries_ == nullptr;
  return !is_too_large_;
}

const Word* StringNumbering::number_indices(const ColumnReader& reader, std::size_t rows,
                                            Word* codes) {
  context_.count(Event::dictionary_vector, rows);
  const Word* indices = reader.indices();
  if (entries_->is_identity && reader.valid() == nullptr) return indices;

  const GroupId* memo = entries_->codes.data();
  for_each_in(nullptr, rows, [=](std::size_t i) { codes[i] = memo[indices[i]]; });
  if (reader.valid() == nullptr) return codes;
  const std::array<Word, string_cell::kWords> null{};
  if (null_code_ == StringDictionary::kAbsent &&
      !dictionary_.add({{null.data(), null.size()}, null.size(), 1, false}, &null_code_)) {
    return nullptr;
  }
  for_each_not_in(reader.valid(), rows, [=, code = null_code_](std::size_t i) { codes[i] = code; });
  return codes;
}

}  // namespace keyfold::cpu
