#include "cpu/partitioned/string_numbering.hpp"

#include <array>

#include "core/keys/key_hash.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Plain strings are hashed to be numbered. That beats hashing the whole key only while their table
/// is this part of a thread's small table, about the size of the L1 cache.
constexpr std::size_t kPlainShare = 8;
/// Clearing a memo of this many entries costs about as much as hashing one string.
constexpr std::size_t kMemoEntriesPerRow = 32;
constexpr std::size_t kByteValues = 256;

}  // namespace

StringNumbering::StringNumbering(const Context& context, const KeyField& field)
    : context_(context),
      column_(field.column),
      layout_(context.plan().input(), {column_}),
      table_(context, layout_, no_states_, string_cell::kWords, GroupTable::Strings::copy) {
  const Tuning& tuning = context.tuning();
  const bool is_dictionary = context.plan().input().fields()[column_].index_type.has_value();
  max_bytes_ = is_dictionary ? tuning.array_bytes / context.plan().keys().strings
                             : tuning.small_table_bytes / kPlainShare;

  const std::array<Word, string_cell::kWords> null{};
  const KeyVector key{{null.data(), null.size()}, null.size(), 1, false};
  Word hash = 0;
  GroupId id = 0;
  hash_keys(layout_, key, tuning.hash_mask, &hash);
  table_.find_or_insert(key, &hash, &id);
}

bool StringNumbering::number(const ColumnReader& reader, const RowRange& range, Word* numbers) {
  if (table_.size() > 1 && table_.bytes() > max_bytes_) return false;
  const std::size_t rows = range.rows;
  PerRow<Word> scratch;
  const Word* places = memo_places(reader, range, scratch.data());
  if (places == nullptr) {
    look_up(reader, all_rows(rows), nullptr, numbers);
    return true;
  }

  GroupId* memo = memo_.data();
  Word any_unknown = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    numbers[i] = memo[places[i]];
    any_unknown |= numbers[i] - 1;
  }
  if ((any_unknown & kSignBit) != 0) {
    RowMask unknown;
    unknown.assign(rows, [=](std::size_t i) { return numbers[i] == 0; });
    unknown.intersect(reader.valid());
    PerRow<RowIndex> storage;
    RowCollector listed(storage.data());
    for_each_in(&unknown, rows, [&](std::size_t i) { listed.add_if(true, i); });
    if (!listed.rows().empty()) look_up(reader, listed.rows(), &unknown, numbers);
    for (const RowIndex i : listed.rows()) memo[places[i]] = static_cast<GroupId>(numbers[i]);
  }
  for_each_not_in(reader.valid(), rows, [=](std::size_t i) { numbers[i] = 0; });
  return true;
}

const Word* StringNumbering::memo_places(const ColumnReader& reader, const RowRange& range,
                                         Word* scratch) {
  if (reader.indices() == nullptr) {
    if (!reader.single_bytes(scratch)) return nullptr;
    if (!memo_) memo_ = {context_.budget(), kByteValues, Fill::zeros};
    return scratch;
  }

  const Tuning& tuning = context_.tuning();
  const Column& column = range.batch->column(column_);
  const std::size_t entries =
      column.dictionary.length + 1;  // Null rows have index 0, even of none.
  const bool is_repeated =
      std::exchange(dictionary_serial_, column.dictionary_serial) == column.dictionary_serial;
  if (!is_repeated) memo_ = {};
  if (!memo_) {
    const bool pays = is_repeated || entries / kMemoEntriesPerRow <= range.batch->rows();
    if (!pays || !tuning.use_dictionaries || entries * sizeof(GroupId) > max_bytes_) return nullptr;
    memo_ = {context_.budget(), entries, Fill::zeros};
  }
  tuning.record(Event::dictionary_vector);
  return reader.indices();
}

void StringNumbering::look_up(const ColumnReader& reader, RowList rows, const RowMask* mask,
                              Word* numbers) {
  constexpr std::size_t kWords = string_cell::kWords;
  std::array<Word, kWords * kMaxVectorRows> cells;
  const bool any_long = reader.strings(cells.data(), kWords, ColumnReader::Hashes::compute, mask);
  if (mask != nullptr) {
    for (std::size_t k = 0; k < rows.size(); ++k) {
      store(&cells[k * kWords], load<UInt128>(&cells[rows[k] * kWords]));
    }
  }
  const KeyVector keys{{cells.data(), kWords}, kWords, rows.size(), any_long};
  PerRow<Word> hashes;
  PerRow<GroupId> ids;
  hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data());
  table_.find_or_insert(keys, hashes.data(), ids.data());
  for (std::size_t k = 0; k < rows.size(); ++k) numbers[rows[k]] = ids[k];
}

}  // namespace keyfold::cpu
