#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"
#include "tests/model/scenario.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/sanitizer.hpp"

namespace keyfold::test {
namespace {

/// The rows, with those of each key together.
Frame clustered(const Frame& frame, const std::vector<std::string>& keys) {
  std::vector<Values> of_rows(rows_of(frame));
  for (const std::string& key : keys) {
    const Values& values = frame[position_of(fields_of(frame), key)].values;
    for (std::size_t row = 0; row < values.size(); ++row)
      of_rows[row].push_back(values[row].as_key());
  }
  std::vector<std::size_t> order(of_rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](std::size_t row) -> const Values& { return of_rows[row]; });
  Frame sorted;
  for (const Column& column : frame) {
    sorted.push_back({column.field, tabulate(order.size(), [&](std::size_t row) {
                        return column.values[order[row]];
                      })});
  }
  return sorted;
}

TEST(SortedInput, GivesTheModelsGroupsInTheInputsOrder) {
  for (std::uint64_t seed = 1; seed <= (kAnySanitizer ? 15 : 60); ++seed) {
    auto [frame, query, batch_rows, quirks] = random_scenario(seed);
    frame = clustered(frame, query.keys);
    Query in_order = query;
    in_order.keep_order = true;
    const Answer answer = model(frame, in_order);
    for (Path path : {Path{pull(2)}, Path{pull(1), shrunk()}, Path{pull(1), global("auto")},
                      Path{pull(1), shrunk(), spilling(0)}}) {
      path.options.sorted_input = true;
      if (!answer.overflows.empty()) continue;
      EXPECT_TRUE(is_answer(run(encode(frame, batch_rows, quirks), query, path).frame, answer))
          << seed << ' ' << path.name;
    }
  }
}

TEST(SortedInput, IsReadOnlyAsFarAsTheGroupsNeed) {
  Producer producer(encode({{{"k", "i"}, {5, 5, 5, 5, 4, 3, 2, 1}}}, {2}));
  ResultStream groups =
      group_by_stream(producer.stream().get(), {.keys = {"k"}, .aggregates = {count()}, .limit = 2},
                      {.sorted_input = true});
  EXPECT_EQ(producer.reads(), 0);
  EXPECT_EQ(decode(groups.schema(), groups.next().value())[1].values, (Values{4, 1}));
  EXPECT_FALSE(groups.next());
  EXPECT_EQ(producer.reads(), 3);
  EXPECT_EQ(producer.structs_out(), 0);
}

TEST(SortedInput, RepeatsTheErrorOfItsStream) {
  Producer producer({{"k", "i"}}, [](std::size_t index) -> std::optional<ArrayData> {
    if (index == 1) throw std::runtime_error("the disk is gone");
    return encode_batch({{{"k", "i"}, {1, 2}}});
  });
  ResultStream groups = group_by_stream(producer.stream().get(), kCountByK, {.sorted_input = true});
  EXPECT_TRUE(groups.next());
  for (int call = 0; call < 2; ++call) {
    EXPECT_TRUE(throws({ErrorCode::io, {"the disk is gone"}}, [&] { groups.next(); }));
  }
  EXPECT_EQ(producer.batches_out(), 0);
}

TEST(SlowSortedInput, TakesConstantMemoryForAHundredMillionKeys) {
  constexpr std::uint64_t kKeys = 100'000'000;
  Producer producer = CountingRows{kKeys, kKeys, 100'000}.producer();
  ResultStream groups =
      group_by_stream(producer.stream().get(), CountingRows::query(), {.sorted_input = true});
  while (groups.next()) {
  }
  EXPECT_EQ(groups.stats().groups, kKeys);
  EXPECT_EQ(groups.stats().spilled_bytes, 0);
  EXPECT_LT(groups.stats().peak_memory, 16 * core::kMiB);
}

}  // namespace
}  // namespace keyfold::test
