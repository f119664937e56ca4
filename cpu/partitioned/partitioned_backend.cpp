#include "cpu/partitioned/partitioned_backend.hpp"

#include "core/keys/key_encoder.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/global/global_backend.hpp"
#include "cpu/partitioned/array_table.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

using namespace core;

/// Offers each vector to the array, and else hashes it. Both flush into the same writer, so either
/// may take any vector.
class PartitionedBackend::Sink final : public VectorSink {
 public:
  explicit Sink(PartitionedBackend& backend)
      : VectorSink(backend.context_),
        backend_(backend),
        keys_(context_),
        values_(context_),
        writer_(context_, backend.store_),
        hashing_(context_, writer_, lookahead_, backend.policy_, rows_) {
    if (backend.policy_.preaggregate != Preaggregate::never && ArrayTable::suits(context_)) {
      array_.emplace(context_, keys_, writer_, lookahead_);
    }
  }

  void close() override {
    hashing_.flush();
    if (array_) array_->flush();
    writer_.close();
    const std::lock_guard lock(backend_.mutex_);
    backend_.rows_ += rows_;
  }

 private:
  bool add(const RowRange& vector, std::size_t rows_ahead) override {
    const bool is_admitted = array_ && array_->admit(vector, rows_ahead);
    const bool needs_all =
        !is_admitted || !values_.has_optional_inputs() || !array_->has_values_for(vector.rows);
    const ValueVector& values =
        values_.read(vector, needs_all ? ValueReader::Inputs::all : ValueReader::Inputs::required);
    if (is_too_long(values)) return false;
    if (is_admitted) {
      array_->add(values);
      rows_.array += vector.rows;
      return true;
    }
    const KeyVector keys = keys_.encode(vector);
    if (is_too_long(keys)) return false;
    hashing_.add(keys, values);
    return true;
  }

  PartitionedBackend& backend_;
  KeyEncoder keys_;
  ValueReader values_;
  StageRows rows_;
  StoreWriter writer_;
  AdaptiveHashing hashing_;
  std::optional<ArrayTable> array_;
};

PartitionedBackend::PartitionedBackend(const Context& context, StateStore& store,
                                       std::string strategy, HashingPolicy policy, Updates updates)
    : context_(context), store_(store), strategy_(std::move(strategy)), policy_(policy) {
  // A string state that loses its place is never freed there.
  if (strategy_ == "auto" && context.threads() >= context.tuning().global_threads &&
      context.plan().states().state_strings().empty()) {
    const std::size_t most_bytes = context.threads() * context.tuning().global_table_bytes;
    policy_.global =
        &global_.emplace(context, store, GlobalGroups::Settings{updates, 0, most_bytes});
  }
}

std::string_view PartitionedBackend::device_id() const { return kDeviceId; }

void PartitionedBackend::describe(Stats& stats) const {
  if (global_) stats.updates = global_->updates();
  const std::lock_guard lock(mutex_);
  stats.reason = policy_.preaggregate == Preaggregate::adaptive ? rows_.to_string()
                                                                : "preaggregate was forced";
  if (stats.spilled_bytes > 0) stats.reason += "; partitions were spilled (memory was short)";
  if (strategy_ != "auto") {
    stats.strategy = strategy_;
  } else if (stats.spilled_bytes > 0) {
    stats.strategy = kSpillableName;
  } else {
    stats.strategy = rows_.global > rows_.total() / 2 ? GlobalBackend::kName : kName;
  }
}

std::unique_ptr<BackendSink> PartitionedBackend::make_sink() {
  return std::make_unique<Sink>(*this);
}

void PartitionedBackend::finish() {
  if (global_) global_->finish();
}

void PartitionedBackend::abandon() noexcept {
  if (global_) global_->abandon();
}

}  // namespace keyfold::cpu
