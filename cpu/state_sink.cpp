#include "cpu/state_sink.hpp"

#include <algorithm>
#include <utility>

#include "core/fail.hpp"
#include "core/functions/quantile_selection.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/packed_items.hpp"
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
    const std::vector<KeyField>& fields = context_.keys().fields;
    for (const KeyField& field :
         std::span(fields).first(fields.size() - (kind_ == ValueList::Kind::all ? 0 : 1))) {
      encoder_.put(field, vector);
    }
    string_cell::Cells cells;
    reader_.strings(cells.data(), string_cell::kWords, ColumnReader::Hashes::skip);
    kind_ == ValueList::Kind::passed_on ? add_pairs(cells, rows) : add_items(cells, rows);
    return vector.rows;
  }

  /// Each cell has a pair's count, its least sort key if the list has an order, and its value.
  void add_pairs(string_cell::Cells& cells, RowList rows) {
    const StateLayout& layout = context_.states();
    const std::size_t stride = layout.hot_words();
    items_.grow(context_.budget(), context_.tuning().vector_rows * stride);
    std::fill_n(items_.data(), encoder_.rows() * stride, 0);
    for (const RowIndex row : rows) {
      Word* cell = &cells[row * string_cell::kWords];
      const auto whole = load<std::array<Word, string_cell::kWords>>(cell);
      std::string_view bytes = string_cell::text(whole.data());
      unpack_item(Form::integer, bytes, &items_[row * stride]);
      for (const BoundAccumulator& least : layout.accumulators()) {
        unpack_item(layout.inputs()[0].form, bytes, &items_[row * stride + least.offset]);
      }
      string_cell::write(cell, bytes);
    }
    string_cell::add_hashes(cells.data(), string_cell::kWords, rows);
    encoder_.put_binary(context_.keys().fields.back(), {cells.data(), string_cell::kWords},
                        reader_.valid(), reader_.field().name);
    writer_.add_groups({encoder_.finish(), {{items_.data(), stride}, {}}}, rows);
  }

  /// Makes a row of each item that the `rows` carry.
  void add_items(const string_cell::Cells& cells, RowList rows) {
    const std::vector<Input>& inputs = context_.states().inputs();
    const bool are_buckets = kind_ == ValueList::Kind::rounded;
    const std::size_t stride = are_buckets ? 1 : context_.states().input_words();
    items_.grow(context_.budget(), context_.tuning().vector_rows * stride);
    PerRow<RowIndex> owners;
    std::size_t count = 0;
    for (const RowIndex row : rows) {
      for (auto bytes = string_cell::text(&cells[row * string_cell::kWords]); !bytes.empty();) {
        owners[count] = row;
        Word* item = &items_[count * stride];
        if (are_buckets) unpack_item(Form::integer, bytes, item);
        for (const Input& input : inputs) unpack_item(input.form, bytes, item + input.offset);
        if (++count == context_.tuning().vector_rows)
          write({owners.data(), std::exchange(count, 0)});
      }
    }
    if (count > 0) write({owners.data(), count});
  }

  void write(RowList owners) {
    context_.check_running();
    const KeyVector keys = encoder_.finish();
    const std::size_t count = owners.size();
    repeated_.grow(context_.budget(), context_.tuning().vector_rows * keys.width);
    copy_items(keys.words, keys.width, owners, repeated_.data(), keys.width);
    const KeyVector own{{repeated_.data(), keys.width}, keys.width, count, keys.long_strings};
    Word* words = items_.data();
    if (kind_ == ValueList::Kind::all) {
      const StateLayout& layout = context_.states();
      ValueVector values{
          {}, {}, count, layout.input_strings().empty() ? 0 : RowVector::kUnknownBytes};
      for (const Input& input : layout.inputs()) {
        values.inputs.push_back({words + input.offset, layout.input_words()});
      }
      return writer_.add_rows(own, nullptr, values, all_rows(count));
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
  Array<Word> items_;
};

}  // namespace

std::unique_ptr<BackendSink> make_state_sink(StateStore& store, const PlannedGrouping& planned) {
  if (planned.lists.empty()) return std::make_unique<StateSink>(store);
  return std::make_unique<ListSink>(store, planned.lists.front());
}

}  // namespace keyfold::cpu
