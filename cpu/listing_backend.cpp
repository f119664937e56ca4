#include "cpu/listing_backend.hpp"

#include "core/keys/key_encoder.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/item_bundler.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// The scratch within a sink. One is too little to count, but there may be thousands.
constexpr std::size_t kSinkBytes = 64 * kKiB;

/// Makes an item of each value of the lists that keep them all.
class ItemSink final : public VectorSink {
 public:
  explicit ItemSink(StateStore& store)
      : VectorSink(store.context()),
        keys_(context_),
        values_(context_),
        writer_(context_, store),
        bundler_(context_, writer_) {}

  void close() override {
    bundler_.flush();
    writer_.close();
  }

 private:
  bool add(const RowRange& vector, std::size_t /*rows_ahead*/) override {
    const KeyVector keys = keys_.encode(vector);
    const std::vector<ValueList>& lists = context_.plan().states().lists();
    const bool is_bundled =
        !is_too_long(context_.plan().keys(), keys) && bundler_.admit(keys, lookahead_);
    PerRow<Word> scratch;
    PerRow<RowIndex> storage;
    for (std::size_t i = 0; i < lists.size(); ++i) {
      const auto& [kind, column, condition] = lists[i];
      if (kind != ValueList::Kind::all) continue;
      const Words items = values_.read_column(column, Form::ordered_real, vector, scratch.data());
      const RowList rows =
          list_rows(values_.read_condition(condition, vector), vector.rows, storage);
      is_bundled ? bundler_.add(i, items, rows) : writer_.add_items(keys, i, items, rows);
    }
    return true;
  }

  KeyEncoder keys_;
  ValueReader values_;
  StoreWriter writer_;
  ItemBundler bundler_;
};

struct SinkGroup final : BackendSink {
  SinkGroup(MemoryBudget& budget, std::size_t parts) : room(budget, parts * kSinkBytes) {}

  void consume(const Morsel& morsel) override {
    for (const auto& sink : sinks) sink->consume(morsel);
  }
  void close() override {
    for (const auto& sink : sinks) sink->close();
  }

  Reservation room;
  std::vector<std::unique_ptr<BackendSink>> sinks;
};

}  // namespace

std::unique_ptr<BackendSink> ListingBackend::make_sink() {
  auto group = std::make_unique<SinkGroup>(store_.context().budget(), parts_.size());
  for (const auto& part : parts_) group->sinks.push_back(part->make_sink());
  if (store_.context().plan().keeps_all_values()) {
    group->sinks.push_back(std::make_unique<ItemSink>(store_));
  }
  return group;
}

void ListingBackend::finish() {
  for (const auto& part : parts_) part->finish();
}

void ListingBackend::abandon() noexcept {
  for (const auto& part : parts_) part->abandon();
}

}  // namespace keyfold::cpu
