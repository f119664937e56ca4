// Rows that go to the partitions with their inputs, before any function has seen them.

#include <gtest/gtest.h>

#include <array>
#include <string>

#include "tests/cpu/workload.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

/// Whole vectors of wide rows, which are packed in several blocks.
constexpr std::size_t kRawRows = 2100;

Column scattered_keys() {
  return {{"k", "L"}, tabulate(kRawRows, [](std::size_t row) { return scramble(row % 300); })};
}

void expect_right_when_raw(const Frame& frame, const Query& query) {
  const Workload workload(frame, query, kRawRows);
  const Path raw{pull(1), preaggregate("never")};
  EXPECT_GT(workload.events_on(raw)[Event::partitioned_vector], 0);
  EXPECT_GT(
      workload.events_on({pull(2), preaggregate("never"), shrunk(), spilling(0)})[Event::spill], 0);
}

TEST(RawRows, ServeASumAndAMinimumOfOneFloatInEitherOrder) {
  const auto real = [](std::size_t row) -> Value {
    const std::array<Value, 4> odd = {kNan, kInfinity, -0.0, kNull};
    const std::size_t draw = scramble(row) % 80;
    return draw < odd.size() ? odd[draw] : Value(static_cast<double>(draw) - 40);
  };
  const auto text = [](std::size_t row) { return std::string(scramble(row) % 40, 't'); };
  const Frame frame = {scattered_keys(),
                       {{"x", "g"}, tabulate(kRawRows, real)},
                       {{"y", "f"}, tabulate(kRawRows, [&](auto row) { return real(row + 7); })},
                       {{"z", "g"}, tabulate(kRawRows, [&](auto row) { return real(row + 11); })},
                       {{"s", "u"}, tabulate(kRawRows, text)}};
  expect_right_when_raw(frame,
                        {{"k"}, {min("x"), max("s"), sum("x"), sum("y"), max("y"), max("z")}});
  expect_right_when_raw(frame, {{"k"}, {top_k("x", 2), min("s"), max("y"), mean("y"), mean("x")}});
}

TEST(RawRows, KeepWhichOfManyFiltersSkipThem) {
  constexpr std::size_t kFilters = 70;  // More than the bits of a word.
  Frame frame = {scattered_keys(), {{"v", "l"}, cycle(kRawRows, 97)}};
  Query query{{"k"}};
  for (std::size_t f = 0; f < kFilters; ++f) {
    const std::string name = "f" + std::to_string(f);
    const auto passes = [=](std::size_t row) { return f % 3 != 0 || scramble(row + f) % 5 != 0; };
    frame.push_back({{name, "b"}, tabulate(kRawRows, passes)});
    query.aggregates.push_back(sum("v").where(name).as(name));
  }
  expect_right_when_raw(frame, query);
}

}  // namespace
}  // namespace keyfold::test
