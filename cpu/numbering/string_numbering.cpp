#include "cpu/numbering/string_numbering.hpp"

#include <algorithm>
#include <array>

#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Numbering a dictionary costs a look-up an entry, and saves one a row.
constexpr std::size_t kRowsPerEntry = 2;

}  // namespace

StringNumbering::StringNumbering(const Context& context, const KeyField& field,
                                 StringDictionary& dictionary, Lookahead& lookahead)
    : context_(context),
      column_(field.column),
      dictionary_(dictionary),
      cache_(context, dictionary, lookahead) {}

const Word* StringNumbering::number(const ColumnReader& reader, const RowRange& range,
                                    Word* scratch) {
  if (reader.indices() != nullptr && learn_dictionary(range)) {
    return number_indices(reader, range.rows, scratch);
  }
  return cache_.look_up(reader, range.rows, scratch) ? scratch : nullptr;
}

bool StringNumbering::learn_dictionary(const RowRange& range) {
  const Column& column = range.batch->column(column_);
  if (column.dictionary_serial != dictionary_serial_) {
    dictionary_serial_ = column.dictionary_serial;
    dictionary_rows_ = 0;
    is_too_large_ = false;
    entries_.reset();
  }
  if (entries_ != nullptr || is_too_large_) return !is_too_large_;

  const std::size_t length = column.dictionary.length;
  dictionary_rows_ += range.rows;
  const std::size_t rows = std::max(dictionary_rows_, range.batch->rows());
  if (!context_.tuning().use_dictionaries || length == 0 || length > rows / kRowsPerEntry)
    return false;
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
