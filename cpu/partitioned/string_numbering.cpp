#include "cpu/partitioned/string_numbering.hpp"

#include <algorithm>
#include <array>

#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Plain strings are hashed to be numbered. That beats hashing the whole key only while their table
/// is this part of a thread's small table, about the size of the L1 cache.
constexpr std::size_t kPlainShare = 8;
/// Numbering a dictionary costs a look-up an entry, and saves one a row.
constexpr std::size_t kRowsPerEntry = 2;
constexpr std::size_t kByteValues = 256;
constexpr GroupId kUnknown = ~GroupId{0};

}  // namespace

StringNumbering::StringNumbering(const Context& context, const KeyField& field,
                                 Lookahead& lookahead)
    : context_(context),
      lookahead_(lookahead),
      column_(field.column),
      layout_(std::vector{field}),
      table_(context, layout_, no_states_, string_cell::kWords) {
  const Tuning& tuning = context.tuning();
  const bool is_dictionary = context.plan().input().fields()[column_].index_type.has_value();
  max_bytes_ = is_dictionary ? tuning.array_bytes / context.plan().keys().strings
                             : tuning.small_table_bytes / kPlainShare;
}

const Word* StringNumbering::number(const ColumnReader& reader, const RowRange& range,
                                    Word* scratch) {
  if (table_.bytes() > max_bytes_) return nullptr;
  if (reader.indices() != nullptr && learn_dictionary(range)) {
    return number_indices(reader, range.rows, scratch);
  }
  if (!number_single_bytes(reader, range.rows, scratch)) {
    if (!look_up(reader, range.rows)) return nullptr;
    simd::widen_integers(reinterpret_cast<const std::byte*>(ids_.data()), sizeof(GroupId), false,
                         range.rows, scratch);
  }
  return scratch;
}

bool StringNumbering::learn_dictionary(const RowRange& range) {
  const Column& column = range.batch->column(column_);
  if (column.dictionary_serial != dictionary_serial_) {
    dictionary_serial_ = column.dictionary_serial;
    dictionary_rows_ = 0;
    memo_ = {};
  }
  if (memo_) return true;

  const Tuning& tuning = context_.tuning();
  const std::size_t entries = column.dictionary.length;
  dictionary_rows_ += range.rows;
  const std::size_t rows = std::max(dictionary_rows_, range.batch->rows());
  if (!tuning.use_dictionaries || entries == 0 || entries > rows / kRowsPerEntry ||
      entries > max_bytes_ / GroupTable::bytes_per_group(string_cell::kWords, no_states_)) {
    return false;
  }

  Array<GroupId> memo(context_.budget(), entries);
  table_.reserve(entries);
  memo_is_identity_ = true;
  ColumnReader reader;
  for (std::size_t first = 0; first < entries; first += tuning.vector_rows) {
    if (table_.bytes() > max_bytes_) return false;
    const std::size_t count = std::min(tuning.vector_rows, entries - first);
    reader.seek_entries(column, first, count);
    if (!look_up(reader, count)) return false;
    for (std::size_t i = 0; i < count; ++i) {
      memo[first + i] = ids_[i];
      memo_is_identity_ &= ids_[i] == first + i;
    }
  }
  memo_ = std::move(memo);
  return true;
}

const Word* StringNumbering::number_indices(const ColumnReader& reader, std::size_t rows,
                                            Word* numbers) {
  context_.tuning().record(Event::dictionary_vector);
  const Word* indices = reader.indices();
  if (memo_is_identity_ && reader.valid() == nullptr) return indices;

  const GroupId* memo = memo_.data();
  for_each_in(nullptr, rows, [=](std::size_t i) { numbers[i] = memo[indices[i]]; });
  if (reader.valid() == nullptr) return numbers;
  const std::array<Word, string_cell::kWords> null{};
  look_up({{null.data(), null.size()}, null.size(), 1, false});
  for_each_not_in(reader.valid(), rows, [=, id = ids_[0]](std::size_t i) { numbers[i] = id; });
  return numbers;
}

bool StringNumbering::number_single_bytes(const ColumnReader& reader, std::size_t rows,
                                          Word* numbers) {
  PerRow<Word> bytes;
  if (!reader.single_bytes(bytes.data())) return false;
  if (!memo_) {
    memo_ = {context_.budget(), kByteValues};
    std::fill_n(memo_.data(), kByteValues, kUnknown);
  }
  GroupId* memo = memo_.data();
  GroupId all_bits = 0;
  for_each_in(nullptr, rows, [&](std::size_t i) {
    numbers[i] = memo[bytes[i]];
    all_bits |= memo[bytes[i]];
  });
  if (all_bits != kUnknown) return true;

  look_up(reader, rows);
  for (std::size_t i = 0; i < rows; ++i) numbers[i] = memo[bytes[i]] = ids_[i];
  return true;
}

bool StringNumbering::look_up(const ColumnReader& reader, std::size_t rows) {
  constexpr std::size_t kWords = string_cell::kWords;
  std::array<Word, kWords * kMaxVectorRows> cells;
  const bool any_long = reader.strings(cells.data(), kWords, ColumnReader::Hashes::compute);
  const KeyVector keys{{cells.data(), kWords}, kWords, rows, any_long};
  if (any_long && string_cell::heap_bytes(keys.words, rows) >
                      context_.tuning().array_bytes / context_.plan().keys().strings)
    return false;
  look_up(keys);
  return true;
}

void StringNumbering::look_up(const KeyVector& keys) {
  table_.find_or_insert(keys, ids_.data(), &lookahead_);
}

}  // namespace keyfold::cpu
