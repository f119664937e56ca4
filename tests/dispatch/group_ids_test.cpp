#include <gtest/gtest.h>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/path.hpp"
#include "tests/model/scenario.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/sanitizer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

TEST(GroupIds, NameEachRowsGroupOnEveryPathThatPulls) {
  for (std::uint64_t seed = 1; seed <= (kAnySanitizer ? 5 : 20); ++seed) {
    auto [frame, query, batch_rows, quirks] = random_scenario(seed);
    query = {.keys = query.keys, .keep_order = seed % 2 == 0};
    if (seed % 3 == 0) query.aggregates = {count()};
    const Answer answer = model(frame, query);
    const Input input = encode(frame, batch_rows, quirks);
    for (const Path& path : paths()) {
      if (path.drive != Drive::pull || input.rows() > path.max_rows || query.keys.empty()) continue;
      SCOPED_TRACE(std::to_string(seed) + ' ' + path.name);
      const ScopedTuning tuning(path.tuning);
      Producer producer(input);
      const GroupIds found = group_ids(producer.stream().get(), query, path.options);
      const Frame groups = decode(found.groups.to_arrow());
      ASSERT_TRUE(is_answer(groups, answer));
      ASSERT_EQ(found.ids.size(), input.rows());
      for (std::size_t key = 0; key < query.keys.size(); ++key) {
        const Values& values = frame[position_of(input.fields, query.keys[key])].values;
        for (std::size_t row = 0; row < values.size(); ++row) {
          ASSERT_EQ(groups[key].values.at(found.ids[row]), values[row].as_key());
        }
      }
    }
  }
}

TEST(GroupIds, FollowTheOrderOfTheGroups) {
  const std::vector<int> keys = {7, 3, 7, 5};
  Table table;
  table.add("k", keys);
  using Ids = std::vector<std::int64_t>;
  EXPECT_EQ(group_ids(table, {.keys = {"k"}, .keep_order = true}).ids, (Ids{0, 1, 0, 2}));
  EXPECT_EQ(group_ids(table, {.keys = {"k"}, .order_by = {"k"}}).ids, (Ids{2, 0, 2, 1}));
  EXPECT_EQ(group_ids(table, {{}, {median("k")}}).ids, (Ids{0, 0, 0, 0}));
  EXPECT_TRUE(throws(invalid({"limit"}), [&] { group_ids(table, {.keys = {"k"}, .limit = 1}); }));
  EXPECT_TRUE(throws(invalid({"sets"}), [&] { group_ids(table, {.grouping_sets = cube({"k"})}); }));
}

}  // namespace
}  // namespace keyfold::test
