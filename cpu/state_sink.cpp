#include "cpu/state_sink.hpp"

#include <algorithm>
#include <utility>

#include "core/fail.hpp"
#include "core/functions/quantile_selection.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/string_cell.hpp"
#include "core/steps/state_codec.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

class StateSink final : public VectorSink {
 public:
  explicit StateSink(StateStore& store)
      : VectorSink(store.context()), reader_(context_), writer_(store) {}

  void close() override { writer_.close(); }

 private:
  std::size_t add(const RowRange& vector, std::size_t rows_ahead) override {
    writer_.add_groups(reader_.read(vector), vector.rows + rows_ahead);
    return vector.rows;
  }

  StateReader reader_;
  StoreWriter writer_;
};

/// Takes the values that the rows of partial states carry for one list.
class ListSink final : public VectorSink {
 public:
  ListSink(StateStore& store, const ValueList& list)
      : VectorSink(store.context()),
        kind_(list.kind),
        column_(context_.workspace().plan().state_schema().column_of(list)),
        encoder_(context_),
        writer_(store) {}

  void close() override { writer_.close(); }

 private:
  std::size_t add(const RowRange& vector, std::size_t /*rows_ahead*/) override {
    reader_.seek(vector, column_);
    PerRow<RowIndex> storage;
    const RowList rows = list_rows(reader_.valid(), vector.rows, storage);
    if (rows.empty()) return vector.rows;
    if (kind_ == ValueList::Kind::distinct) {
      writer_.add_rows(encoder_.encode(vector), nullptr, {}, rows);
      return vector.rows;
    }
    encoder_.start(vector.rows);
    for (const KeyField& field : context_.keys().fields) {
      if (!field.is_rounded) encoder_.put(field, vector);
    }
    add_words(encoder_.finish(), rows);
    return vector.rows;
  }

  /// Makes a row of each word that the `rows` carry.
  void add_words(const KeyVector& keys, RowList rows) {
    string_cell::Cells cells;
    reader_.strings(cells.data(), string_cell::kWords, ColumnReader::Hashes::skip);
    PerRow<RowIndex> owners;
    PerRow<Word> words;
    std::size_t count = 0;
    for (const RowIndex row : rows) {
      const std::string_view bytes = string_cell::text(&cells[row * string_cell::kWords]);
      if (bytes.size() % sizeof(Word) != 0) {
        fail(ErrorCode::invalid_argument,
             "the partial states are damaged: a quantile's values take {} bytes", bytes.size());
      }
      for (std::size_t at = 0; at < bytes.size(); at += sizeof(Word)) {
        owners[count] = row;
        words[count] = load<Word>(&bytes[at]);
        if (++count < context_.tuning().vector_rows) continue;
        write(keys, {owners.data(), std::exchange(count, 0)}, words.data());
      }
    }
    if (count > 0) write(keys, {owners.data(), count}, words.data());
  }

  void write(const KeyVector& keys, RowList owners, Word* words) {
    context_.check_running();
    const std::size_t count = owners.size();
    repeated_.grow(context_.budget(), context_.tuning().vector_rows * keys.width);
    copy_items(keys.words, keys.width, owners, repeated_.data(), keys.width);
    const KeyVector own{{repeated_.data(), keys.width}, keys.width, count, keys.long_strings};
    if (kind_ == ValueList::Kind::all) {
      return writer_.add_rows(own, nullptr, {{{words, 1}}, {}, count}, all_rows(count));
    }
    // A bucket's value is the last key, and its count the state.
    auto* values =
        reinterpret_cast<std::byte*>(repeated_.data()) + context_.keys().fields.back().offset;
    for (std::size_t i = 0; i < count; ++i) {
      store(values + i * keys.width * sizeof(Word), Bucket::value(words[i]));
      words[i] = Bucket::count(words[i]);
    }
    writer_.add_groups({own, {{words, 1}, {}}});
  }

  const ValueList::Kind kind_;
  const std::size_t column_;
  KeyEncoder encoder_;
  ColumnReader reader_;
  StoreWriter writer_;
  Array<Word> repeated_;
};

}  // namespace

std::unique_ptr<BackendSink> make_state_sink(StateStore& store, const PlannedGrouping& planned) {
  if (planned.lists.empty()) return std::make_unique<StateSink>(store);
  return std::make_unique<ListSink>(store, planned.lists.front());
}

}  // namespace keyfold::cpu
