// The values of exact quantiles, gathered by key before they are partitioned.

#include <gtest/gtest.h>

#include "tests/cpu/workload.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

/// Two lists, of which one skips nulls.
Workload quantiles_by(const Field& field, const std::function<Value(std::size_t)>& key) {
  constexpr std::size_t kRows = 2000;
  const auto value = [](std::size_t row) { return scramble(row) % 100'000; };
  const auto or_null = [&](std::size_t row) {
    return row % 7 == 0 ? kNull : Value(value(row + 1));
  };
  return {{{field, tabulate(kRows, key)},
           {{"v", "l"}, tabulate(kRows, value)},
           {{"w", "i"}, tabulate(kRows, or_null)}},
          {{"k"}, {median("v"), quantile("v", 0.1), quantile("w", 0.9)}},
          500};
}

Trait bundles_of(std::size_t kib) {
  return {"bundles", [=](Path& path) { path.tuning.bundle_bytes = kib * core::kKiB; }};
}

/// 9 KiB have room for 14 groups.
std::uint64_t bundled_vectors(const Workload& workload, std::size_t kib) {
  return workload.events_on({pull(1), shrunk(), bundles_of(kib)})[Event::bundled_vector];
}

TEST(Bundles, KeepLongKeysAndANullThatComesLate) {
  const auto late_null = [](std::size_t row) { return row > 1200 && row % 3 == 0; };
  const auto number = [&](std::size_t row) { return late_null(row) ? kNull : Value(row % 11); };
  const auto text = [&](std::size_t row) {
    return late_null(row) ? kNull : Value(std::string(row % 11 * 3, 'k'));
  };
  for (const Workload& workload :
       {quantiles_by({"k", "l"}, number), quantiles_by({"k", "u"}, text)}) {
    EXPECT_EQ(workload.events_on({pull(1)})[Event::bundled_vector], 4);
    auto events = workload.events_on({pull(1), shrunk(), spilling(0), bundles_of(1024)});
    EXPECT_GT(events[Event::bundled_vector], 0);
    EXPECT_GT(events[Event::spill], 0);
    EXPECT_TRUE(workload.is_right_on_every_path());
  }
}

TEST(Bundles, GoOnThroughKeysThatMoveOn) {
  const Workload clustered = quantiles_by({"k", "l"}, [](std::size_t row) { return row / 40; });
  EXPECT_EQ(bundled_vectors(clustered, 9), bundled_vectors(clustered, 1024));
  EXPECT_TRUE(clustered.is_right_on_every_path());
}

TEST(Bundles, AreGivenUpForManyKeys) {
  const Workload many = quantiles_by({"k", "l"}, [](std::size_t row) { return row % 700; });
  EXPECT_EQ(bundled_vectors(many, 9), 1);
}

}  // namespace
}  // namespace keyfold::test
