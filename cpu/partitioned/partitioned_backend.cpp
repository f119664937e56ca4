#include "cpu/partitioned/partitioned_backend.hpp"

#include <algorithm>
#include <optional>

#include "core/keys/key_encoder.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/partitioned/array_table.hpp"

namespace keyfold::cpu {
namespace {

using namespace core;

/// The part of a thread's memory that the strings of one vector may take.
constexpr std::size_t kStringShare = 32;

/// Offers each vector to the array, and else hashes it. Both flush into the same writer, so either
/// may take any vector.
class PartitionedSink final : public BackendSink {
 public:
  PartitionedSink(const Context& context, StateStore& store, HashingPolicy policy)
      : context_(context),
        values_(context),
        keys_(context),
        writer_(context, store),
        hashing_(context, writer_, lookahead_, policy) {
    if (policy.preaggregate != Preaggregate::never && ArrayTable::suits(context)) {
      array_.emplace(context, keys_, writer_, lookahead_);
    }
  }

  void consume(const Morsel& morsel) override {
    const std::size_t vector_rows = context_.tuning().vector_rows;
    const auto& [batch, first, rows] = morsel.range;
    // A vector's strings are copied before any table looks at its size.
    const std::size_t most_bytes = context_.budget().limit() / context_.threads() / kStringShare;
    RowRange vector{batch, first, 0};
    for (std::size_t done = 0; done < rows; done += vector.rows) {
      context_.check_running();
      vector = {batch, first + done, std::min(vector_rows, rows - done)};
      while (vector.rows > 1 && string_bytes(vector) > most_bytes) vector.rows /= 2;
      const std::size_t rows_left = rows - done - vector.rows;
      lookahead_.restart();
      if (rows_left > 0) {
        fetch_ahead({batch, vector.first + vector.rows, std::min(vector_rows, rows_left)},
                    lookahead_);
      }
      const ValueVector& values = values_.read(vector);
      if (array_ && array_->add(vector, values, morsel.rows_ahead + rows_left)) continue;
      hashing_.add(keys_.encode(vector), values);
    }
  }

  void close() override {
    hashing_.flush();
    if (array_) array_->flush();
    writer_.close();
  }

 private:
  const Context& context_;
  Lookahead lookahead_;
  ValueReader values_;
  KeyEncoder keys_;
  StoreWriter writer_;
  AdaptiveHashing hashing_;
  std::optional<ArrayTable> array_;
};

}  // namespace

std::string_view PartitionedBackend::device_id() const { return kDeviceId; }

std::unique_ptr<BackendSink> PartitionedBackend::make_sink() {
  return std::make_unique<PartitionedSink>(context_, store_, policy_);
}

}  // namespace keyfold::cpu
