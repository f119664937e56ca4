// Dictionaries that come again in later batches, or only seem to.

#include <gtest/gtest.h>

#include <map>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/support/export.hpp"

namespace keyfold::test {
namespace {

/// Pushes the same small batch again and again, and releases it each time.
class RepeatedBatch : public testing::TestWithParam<const char*> {
 protected:
  static constexpr std::int64_t kRows = 64;
  static constexpr std::int64_t kBatches = 20;
  using Counts = std::map<std::string, std::int64_t>;

  static std::string entry(std::size_t index) {
    return "a customer called " + std::to_string(100 + index);
  }

  RepeatedBatch() { input.batches[0].exported_in_place = true; }

  void push() {
    Sink sink = aggregation->sink();
    for (std::int64_t i = 0; i < kBatches; ++i) sink.consume(export_batch(input.batches[0]));
  }

  void start(const Options& options) {
    aggregation.emplace(export_schema(input.fields), Query{{"k"}, {count().as("n")}}, options);
  }

  Counts finish() {
    const Result result = aggregation->finish().collect();
    counters = result.stats().counters;
    const auto keys = result.column<std::string>("k");
    const auto counts = result.column<std::int64_t>("n");
    Counts found;
    for (std::size_t i = 0; i < keys.size(); ++i) found[*keys[i]] = *counts[i];
    return found;
  }

  Input input = encode({{{"k", GetParam(), "i"}, tabulate(kRows, entry)}}, {kRows});
  std::optional<Aggregation> aggregation;
  std::map<std::string, std::uint64_t> counters;
};

TEST_P(RepeatedBatch, HasItsDictionaryNumberedOnceItHasComeAgain) {
  input.batches[0].exported_in_place = false;
  start({});
  push();
  EXPECT_EQ(finish().at(entry(0)), kBatches);
  EXPECT_EQ(counters["dictionary_rows"], (kBatches - 1) * kRows);
}

TEST_P(RepeatedBatch, HasAStableDictionaryNumberedAtOnce) {
  start({.stable_dictionaries = true});
  push();
  EXPECT_EQ(finish().at(entry(0)), kBatches);
  EXPECT_EQ(counters["dictionary_rows"], kBatches * kRows);
}

TEST_P(RepeatedBatch, MayHaveOtherEntriesAtTheSameAddress) {
  start({});
  Sink sink = aggregation->sink();
  auto* text = const_cast<char*>(input.batches[0].children[0].dictionary->buffers[2].data());
  for (std::int64_t i = 0; i < kBatches; ++i) {
    if (i == 15) text[5] = '_';
    sink.consume(export_batch(input.batches[0]));
  }
  sink.close();
  const Counts counts = finish();
  EXPECT_EQ(counts.size(), kRows + 1);
  EXPECT_EQ(std::ranges::count(counts, 5, &Counts::value_type::second), 1);
  EXPECT_EQ(std::ranges::count(counts, 15, &Counts::value_type::second), 1);
}

INSTANTIATE_TEST_SUITE_P(Strings, RepeatedBatch, testing::Values("u", "U", "vu"));

}  // namespace
}  // namespace keyfold::test
