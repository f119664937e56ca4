#include "cpu/merge_backend.hpp"

#include <map>

#include "core/fail.hpp"
#include "core/keys/key_hash.hpp"
#include "core/keys/string_cell.hpp"
#include "core/lists/quantile.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/steps/state_codec.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/partitioned/partitioned_backend.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {
namespace {

using namespace core;

/// Takes the keys and values of partial states to a refinement's store.
class PairWriter {
 public:
  explicit PairWriter(StateStore& store)
      : context_(store.context()), encoder_(context_), writer_(context_, store) {}

  /// The most that it takes at once.
  std::size_t vector_rows() const { return context_.tuning().vector_rows; }

  void add_distinct(const RowRange& vector) {
    const KeyLayout& layout = context_.plan().keys();
    const KeyVector pairs = encoder_.encode(vector);
    PerRow<Word> hashes;
    hash_keys(layout, pairs, context_.tuning().hash_mask, hashes.data());
    RowMask valid;
    PerRow<RowIndex> rows;
    writer_.add_rows(pairs, hashes.data(), {},
                     list_rows(pairs.valid_rows(layout.fields.back(), valid), pairs.rows, rows));
  }

  void add_buckets(const KeyLayout& layout, const KeyVector& keys, const Word* buckets) {
    const std::vector<KeyField>& fields = context_.plan().keys().fields;
    PerRow<Word> values;
    PerRow<Word> counts;
    for (std::size_t i = 0; i < keys.rows; ++i) {
      values[i] = std::bit_cast<Word>(Bucket::value(buckets[i]));
      counts[i] = Bucket::count(buckets[i]);
    }
    encoder_.start(keys.rows);
    for (std::size_t f = 0; f < layout.fields.size(); ++f)
      encoder_.put_from(fields[f], keys, layout.fields[f]);
    encoder_.put_integers(fields.back(), values.data(), nullptr);
    writer_.add_groups({encoder_.finish(), {{counts.data(), 1}, {}}});
  }

  void close() { writer_.close(); }

 private:
  const Context& context_;
  KeyEncoder encoder_;
  StoreWriter writer_;
};

class MergeSink final : public VectorSink {
 public:
  MergeSink(const Context& context, StateStore& store)
      : VectorSink(context), reader_(context), writer_(context, store) {
    for (const auto& refinement : store.refinements()) {
      const auto added = pairs_.try_emplace(refinement->context().plan().list(), *refinement).first;
      step_ = std::min(step_, added->second.vector_rows());
    }
  }

  void close() override {
    writer_.close();
    for (auto& [list, pairs] : pairs_) pairs.close();
  }

 private:
  // The rows that only carry values have empty states. Adding those too gives each item a group.
  bool add(const RowRange& vector, std::size_t rows_ahead) override {
    if (vector.rows > step_) return false;
    const GroupVector groups = reader_.read(vector);
    writer_.add_groups(groups, vector.rows + rows_ahead);
    const std::vector<ValueList>& lists = context_.plan().states().lists();
    for (std::size_t list = 0; list < lists.size(); ++list) {
      lists[list].kind == ValueList::Kind::distinct ? pairs_.at(list).add_distinct(vector)
                                                    : add_items(groups.keys, list);
    }
    return true;
  }

  void add_items(const KeyVector& keys, std::size_t list) {
    const KeyLayout& layout = context_.plan().keys();
    if (!item_keys_) item_keys_ = {context_.budget(), step_ * layout.full_words};
    PerRow<RowIndex> owners;
    PerRow<Word> items;
    std::size_t count = 0;
    const auto flush = [&] {
      context_.check_running();
      copy_items(keys.words, keys.width, {owners.data(), count}, item_keys_.data(), keys.width);
      const KeyVector repeated{
          {item_keys_.data(), keys.width}, keys.width, std::exchange(count, 0), keys.long_strings};
      if (pairs_.contains(list)) return pairs_.at(list).add_buckets(layout, repeated, items.data());
      writer_.add_items(repeated, list, {items.data(), 1}, all_rows(repeated.rows));
    };
    for (std::size_t row = 0; row < keys.rows; ++row) {
      const std::string_view bytes = string_cell::text(reader_.items(list)[row]);
      if (bytes.size() % sizeof(Word) != 0) {
        fail(ErrorCode::invalid_argument,
             "the partial states are damaged: a quantile's values take {} bytes", bytes.size());
      }
      for (std::size_t at = 0; at < bytes.size(); at += sizeof(Word)) {
        owners[count] = static_cast<RowIndex>(row);
        items[count] = load<Word>(&bytes[at]);
        if (++count == step_) flush();
      }
    }
    flush();
  }

  StateReader reader_;
  StoreWriter writer_;
  std::map<std::size_t, PairWriter> pairs_;  // By list.
  std::size_t step_ = context_.tuning().vector_rows;
  Array<Word> item_keys_;
};

}  // namespace

std::string_view MergeBackend::device_id() const { return kDeviceId; }

void MergeBackend::describe(Stats& stats) const {
  stats.strategy = is_spillable_ || stats.spilled_bytes > 0 ? PartitionedBackend::kSpillableName
                                                            : PartitionedBackend::kName;
  stats.reason = "partial states are merged by partition";
}

std::unique_ptr<core::BackendSink> MergeBackend::make_sink() {
  return std::make_unique<MergeSink>(context_, store_);
}

}  // namespace keyfold::cpu
