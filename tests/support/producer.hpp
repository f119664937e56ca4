#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "keyfold/arrow.hpp"
#include "tests/support/encode.hpp"
#include "tests/support/export.hpp"

namespace keyfold::test {

/// Hands out Arrow structs and keeps account of them. It must outlive them.
class Producer {
 public:
  /// Gives the batch with this index, or nothing at the end. What it throws fails the stream.
  using Source = std::function<std::optional<ArrayData>(std::size_t index)>;

  Producer(Fields fields, Source source);
  explicit Producer(Input input);

  Schema schema() const;
  /// The batch with this index, or nothing at the end. Thread-safe if the source is.
  std::optional<Batch> batch(std::size_t index) const;
  /// All batches, from the first. One stream at a time may be in use.
  Stream stream();

  std::size_t batches_out() const { return batch_receipt_.use_count() - 1; }
  /// Batches, schemas and streams that are not yet released.
  std::size_t structs_out() const { return batches_out() + other_receipt_.use_count() - 1; }
  /// How often the stream was asked for a batch.
  std::size_t reads() const { return reads_; }
  /// Calls on the stream, its release included, from any thread but the one that made it.
  std::size_t foreign_calls() const { return foreign_calls_; }

 private:
  static Producer& called(ArrowArrayStream* stream);
  int next(ArrowArray* out) noexcept;

  Fields fields_;
  Source source_;
  Receipt batch_receipt_ = std::make_shared<char>();
  Receipt other_receipt_ = std::make_shared<char>();
  Receipt stream_receipt_;
  std::thread::id reader_;
  std::size_t reads_ = 0;
  std::atomic<std::size_t> foreign_calls_ = 0;
  std::string error_;
};

}  // namespace keyfold::test
