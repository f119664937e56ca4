#include "cpu/partitioned/string_numbering.hpp"

#include <algorithm>
#include <array>

#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Numbering a dictionary costs a look-up an entry, and saves one a row.
constexpr std::size_t kRowsPerEntry = 2;
constexpr std::size_t kByteValues = 256;
constexpr GroupId kUnknown = ~GroupId{0};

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
  if (reader.indices() != nullptr && learn_dictionary(range)) {
    return number_indices(reader, range.rows, scratch);
  }
  const bool has_codes = number_single_bytes(reader, range.rows, scratch) ||
                         cache_.look_up(reader, range.rows, scratch);
  return has_codes ? scratch : nullptr;
}

bool StringNumbering::learn_dictionary(const RowRange& range) {
  const Column& column = range.batch->column(column_);
  if (column.dictionary_serial != dictionary_serial_) {
    dictionary_serial_ = column.dictionary_serial;
    dictionary_rows_ = 0;
    is_too_large_ = false;
    memo_ = {};
  }
  if (memo_) return true;
  if (is_too_large_) return false;

  const Tuning& tuning = context_.tuning();
  const std::size_t entries = column.dictionary.length;
  dictionary_rows_ += range.rows;
  const std::size_t rows = std::max(dictionary_rows_, range.batch->rows());
  if (!tuning.use_dictionaries || entries == 0 || entries > rows / kRowsPerEntry ||
      !dictionary_.reserve(entries)) {
    return false;
  }

  Array<GroupId> memo(context_.budget(), entries);
  memo_is_identity_ = true;
  ColumnReader reader;
  string_cell::Cells cells;
  PerRow<Word> codes;
  constexpr std::size_t kWords = string_cell::kWords;
  for (std::size_t first = 0; first < entries; first += tuning.vector_rows) {
    const std::size_t count = std::min(tuning.vector_rows, entries - first);
    reader.seek_entries(column, first, count);
    const bool any_long = reader.strings(cells.data(), kWords, ColumnReader::Hashes::compute) > 0;
    is_too_large_ =
        !dictionary_.add({{cells.data(), kWords}, kWords, count, any_long}, codes.data());
    if (is_too_large_) return false;
    for (std::size_t i = 0; i < count; ++i) {
      memo[first + i] = static_cast<GroupId>(codes[i]);
      memo_is_identity_ &= codes[i] == first + i;
    }
  }
  memo_ = std::move(memo);
  return true;
}

const Word* StringNumbering::number_indices(const ColumnReader& reader, std::size_t rows,
                                            Word* codes) {
  context_.tuning().record(Event::dictionary_vector);
  const Word* indices = reader.indices();
  if (memo_is_identity_ && reader.valid() == nullptr) return indices;

  const GroupId* memo = memo_.data();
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

bool StringNumbering::number_single_bytes(const ColumnReader& reader, std::size_t rows,
                                          Word* codes) {
  PerRow<Word> bytes;
  if (!reader.single_bytes(bytes.data())) return false;
  if (!memo_) {
    memo_ = {context_.budget(), kByteValues};
    std::fill_n(memo_.data(), kByteValues, kUnknown);
  }
  GroupId* memo = memo_.data();
  GroupId all_bits = 0;
  for_each_in_steps(&lookahead_, rows, [&](std::size_t i) {
    const GroupId code = memo[bytes[i]];
    codes[i] = code;
    all_bits |= code;
  });
  if (all_bits != kUnknown) return true;

  if (!cache_.look_up(reader, rows, codes)) return false;
  for (std::size_t i = 0; i < rows; ++i) memo[bytes[i]] = static_cast<GroupId>(codes[i]);
  return true;
}

}  // namespace keyfold::cpu
