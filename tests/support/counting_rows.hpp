#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "keyfold/group_by.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {

/// Input that is made as it is read, and so may be of any size, with an answer that needs no model.
/// Row i has v = i mod `groups`, and a key k that is v scrambled.
struct CountingRows {
  std::uint64_t rows;
  std::uint64_t groups;
  std::uint64_t batch_rows = 1000;

  static Fields fields();
  static Query query();

  std::optional<ArrayData> batch(std::size_t index) const;
  Producer producer() const;

  /// Whether these batches are the result of `query()`. They must be valid, and `groups` must
  /// divide `rows`.
  bool is_answer(const std::vector<Batch>& batches) const;
  bool is_answer(Stream stream) const;
};

/// Groups the rows as a stream, and expects the right answer.
Stats group_and_check(const CountingRows& rows, const Options& options);

}  // namespace keyfold::test
