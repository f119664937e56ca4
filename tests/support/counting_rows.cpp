#include "tests/support/counting_rows.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/support/decode.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {

Fields CountingRows::fields() { return {{"k", "L"}, {"v", "L"}}; }

Query CountingRows::query() { return {{"k"}, {count().as("n"), sum("v").as("total")}}; }

std::optional<ArrayData> CountingRows::batch(std::size_t index) const {
  const std::uint64_t first = index * batch_rows;
  if (first >= rows) return std::nullopt;
  std::vector<std::uint64_t> keys(std::min(batch_rows, rows - first));
  std::vector<std::uint64_t> values(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i)
    keys[i] = scramble(values[i] = (first + i) % groups);

  const auto length = static_cast<std::int64_t>(keys.size());
  ArrayData batch = batch_of(length, {{.length = length, .buffers = {{}, Buffer::of(keys)}},
                                      {.length = length, .buffers = {{}, Buffer::of(values)}}});
  batch.exported_in_place = true;
  return batch;
}

Producer CountingRows::producer() const {
  return {fields(), [*this](std::size_t index) { return batch(index); }};
}

bool CountingRows::is_answer(const std::vector<Batch>& batches) const {
  const std::uint64_t repeats = rows / groups;
  std::vector<bool> seen(groups);
  for (const Batch& batch : batches) {
    const auto cell = [&](int column, std::int64_t row) {
      const ArrowArray& array = *batch->children[column];
      return static_cast<const std::uint64_t*>(array.buffers[1])[array.offset + row];
    };
    for (std::int64_t row = 0; row < batch->length; ++row) {
      const std::uint64_t group = cell(2, row) / repeats;
      if (group >= groups || seen[group] || cell(0, row) != scramble(group) ||
          cell(1, row) != repeats || cell(2, row) != group * repeats) {
        return false;
      }
      seen[group] = true;
    }
  }
  return std::find(seen.begin(), seen.end(), false) == seen.end();
}

bool CountingRows::is_answer(Stream stream) const { return is_answer(read_batches(stream)); }

Stats group_and_check(const CountingRows& rows, const Options& options) {
  ResultStream groups =
      group_by_stream(rows.producer().stream().get(), CountingRows::query(), options);
  EXPECT_TRUE(rows.is_answer(groups.to_arrow())) << options.strategy << ' ' << options.preaggregate;
  return groups.stats();
}

}  // namespace keyfold::test
