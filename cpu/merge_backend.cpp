#include "cpu/merge_backend.hpp"

#include <list>

#include "core/fail.hpp"
#include "core/keys/key_hash.hpp"
#include "core/keys/string_cell.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/steps/state_codec.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/partitioned/partitioned_backend.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {
namespace {

using namespace core;

/// Takes the keys and distinct values of partial states to a refinement's store.
class PairWriter {
 public:
  explicit PairWriter(StateStore& store)
      : context_(store.context()), encoder_(context_), writer_(context_, store) {}

  void add(const RowRange& vector) {
    const KeyLayout& layout = context_.plan().keys();
    // Its keys may be wider than the whole query's rows, and so its vectors shorter.
    const std::size_t step = context_.tuning().vector_rows;
    for (std::size_t done = 0; done < vector.rows; done += step) {
      const KeyVector pairs =
          encoder_.encode({vector.batch, vector.first + done, std::min(step, vector.rows - done)});
      PerRow<Word> hashes;
      hash_keys(layout, pairs, context_.tuning().hash_mask, hashes.data());
      RowMask valid;
      PerRow<RowIndex> rows;
      writer_.add_rows(pairs, hashes.data(), {},
                       list_rows(pairs.valid_rows(layout.fields.back(), valid), pairs.rows, rows));
    }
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
    for (const auto& refinement : store.refinements()) pairs_.emplace_back(*refinement);
  }

  void close() override {
    writer_.close();
    for (PairWriter& pairs : pairs_) pairs.close();
  }

 private:
  // The rows that only carry values have empty states. Adding those too gives each item a group.
  bool add(const RowRange& vector, std::size_t rows_ahead) override {
    const GroupVector groups = reader_.read(vector);
    writer_.add_groups(groups, vector.rows + rows_ahead);
    for (PairWriter& pairs : pairs_) pairs.add(vector);
    const std::vector<ValueList>& lists = context_.plan().states().lists();
    for (std::size_t list = 0; list < lists.size(); ++list) {
      if (lists[list].kind != ValueList::Kind::distinct) add_items(groups.keys, list);
    }
    return true;
  }

  void add_items(const KeyVector& keys, std::size_t list) {
    const std::size_t step = context_.tuning().vector_rows;
    if (!item_keys_) item_keys_ = {context_.budget(), step * context_.plan().keys().full_words};
    PerRow<RowIndex> owners;
    PerRow<Word> items;
    std::size_t count = 0;
    const auto flush = [&] {
      context_.check_running();
      copy_items(keys.words, keys.width, {owners.data(), count}, item_keys_.data(), keys.width);
      writer_.add_items({{item_keys_.data(), keys.width}, keys.width, count, keys.long_strings},
                        list, {items.data(), 1}, all_rows(count));
      count = 0;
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
        if (++count == step) flush();
      }
    }
    flush();
  }

  StateReader reader_;
  StoreWriter writer_;
  std::list<PairWriter> pairs_;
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
