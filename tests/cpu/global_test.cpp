// What only the global table has. The model's paths cover its answers.

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

#include "cpu/global/ticket_table.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

using core::Event;
using core::kMiB;
using core::Word;
using cpu::Ticket;
using cpu::TicketTable;

class TicketStress : public testing::TestWithParam<core::Tuning> {};

// All threads meet the same new keys at about the same time, while the table keeps growing.
TEST_P(TicketStress, EachKeyGetsOneTicketThatNeverChanges) {
  constexpr std::size_t kThreads = 16;
  constexpr std::size_t kKeys = 20'000;
  constexpr std::size_t kStep = 100;
  ScopedTuning tuning(GetParam());
  const core::Pipeline pipeline(
      core::Plan(CountingRows{}.producer().schema(), {{"k"}}),
      {.threads = kThreads, .memory_limit = 1024 * kMiB, .tuning = detail::default_tuning()});
  const core::Context& context = pipeline.result().context();
  TicketTable table(context, {});
  std::vector<std::vector<Ticket>> seen(kThreads, std::vector<Ticket>(kKeys));
  on_threads(kThreads, [&](std::size_t thread) {
    TicketTable::Client client(table);
    std::mt19937 random(thread);
    std::vector<Word> keys(kStep);
    std::vector<Ticket> tickets(kStep);
    for (std::size_t first = 0; first < 2 * kKeys; first += kStep) {
      std::iota(keys.begin(), keys.end(), first % kKeys);
      std::shuffle(keys.begin(), keys.end(), random);
      auto visit = table.visit(client);
      table.get_or_insert({{keys.data(), 1}, 1, kStep}, client, visit, tickets.data());
      for (std::size_t i = 0; i < kStep; ++i) {
        if (first < kKeys) seen[thread][keys[i]] = tickets[i];
        ASSERT_EQ(seen[thread][keys[i]], tickets[i]);
      }
    }
  });
  for (const auto& tickets : seen) EXPECT_TRUE(tickets == seen[0]);
  for (Word key = 0; key < kKeys; ++key) ASSERT_EQ(*table.keys()[seen[0][key]], key);
  const std::size_t gaps = table.drawn() - TicketTable::kFirstTicket - kKeys;
  EXPECT_LE(gaps, kThreads * GetParam().ticket_range);
  EXPECT_GT(tuning.probe().count(Event::global_growth), 2);
}

INSTANTIATE_TEST_SUITE_P(
    Some, TicketStress,
    testing::Values(core::Tuning{}, core::Tuning{.ticket_range = 1, .migration_slots = 16},
                    core::Tuning{.migration_slots = 1000, .grows_by_least = true},
                    core::Tuning{.migration_slots = 7, .hash_mask = 0xFFF0'0000}),
    [](const auto& each) { return std::to_string(each.index); });

/// Feeds all rows to each of `sinks` that are open together, from this one thread.
Result through_open_sinks(const Table& table, std::size_t sinks, Options options) {
  options.strategy = "global";
  options.threads = static_cast<int>(sinks);
  Aggregation aggregation(table.schema(), {{"k"}, {count().as("n")}}, options);
  std::vector<Sink> open;
  while (open.size() < sinks) open.emplace_back(aggregation.sink()).consume(table.batch());
  open.clear();
  return aggregation.finish().collect();
}

std::vector<std::int64_t> first_integers(std::size_t count) {
  std::vector<std::int64_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

TEST(GlobalTable, GrowsWhileAnotherSinkIsIdle) {
  ScopedTuning tuning;
  const std::vector<std::int64_t> keys = first_integers(100'000);
  const Table one = Table().add("k", std::span(keys).first(1));
  Aggregation aggregation(one.schema(), {{"k"}}, {.strategy = "global"});
  Sink idle = aggregation.sink();
  idle.consume(one.batch());
  const std::uint64_t before = tuning.probe().count(Event::global_growth);
  aggregation.sink().consume(Table().add("k", keys).batch());
  EXPECT_GT(tuning.probe().count(Event::global_growth), before);
  idle.consume(one.batch());
  idle.close();
  EXPECT_EQ(aggregation.finish().collect().rows(), keys.size());
}

TEST(GlobalTable, ARightHintSparesAllGrowth) {
  ScopedTuning tuning;
  const std::vector<std::int64_t> keys = first_integers(65'536);
  through_open_sinks(Table().add("k", keys), 4, {.expected_groups = keys.size()});
  EXPECT_EQ(tuning.probe().count(Event::global_growth), 0);
}

TEST(GlobalTable, OnlyThreadLocalMemoryGrowsWithThreadsTimesGroups) {
  constexpr std::size_t kOwnBytes = 32 * core::kKiB;
  const ScopedTuning tuning({.own_state_bytes = kOwnBytes});
  const std::vector<std::int64_t> keys = first_integers(100'000);
  const Table table = Table().add("k", keys);
  const auto bytes_per_sink = [&](const char* updates) {
    const auto peak = [&](std::size_t sinks) {
      return through_open_sinks(table, sinks, {.updates = updates}).stats().peak_memory;
    };
    return (peak(18) - peak(2)) / 16;
  };
  EXPECT_LT(bytes_per_sink("hybrid"), 2 * kOwnBytes);
  EXPECT_GT(bytes_per_sink("thread_local"), keys.size() * sizeof(Word) / 2);
}

TEST(GlobalTable, HybridTakesInAHeavyHitterThatComesLate) {
  ScopedTuning tuning({.own_state_bytes = 1024});
  std::vector<std::int64_t> keys = first_integers(10'000);
  keys.resize(30'000, 9999);
  const Result result = through_open_sinks(Table().add("k", keys), 2, {.updates = "hybrid"});
  EXPECT_EQ(tuning.probe().count(Event::ticket_admitted), 2);
  const auto counts = result.column<std::int64_t>("n");
  EXPECT_EQ(*std::max_element(counts.begin(), counts.end()), 2 * 20'001);
}

TEST(GlobalTable, AutoKeepsFewStatesPrivateAndSharesMany) {
  const ScopedTuning tuning({.own_state_bytes = 64 * core::kKiB});
  const std::vector<std::int64_t> keys = first_integers(50'000);
  EXPECT_EQ(through_open_sinks(Table().add("k", keys), 2, {}).stats().updates, "hybrid");
  EXPECT_EQ(through_open_sinks(Table().add("k", std::span(keys).first(99)), 2, {}).stats().updates,
            "thread_local");
}

TEST(GlobalTable, ThatIsForcedDoesNotSpill) {
  const std::vector<std::int64_t> keys = first_integers(1'000'000);
  EXPECT_TRUE(throws({ErrorCode::out_of_memory, {"memory_limit"}}, [&] {
    through_open_sinks(Table().add("k", keys), 2, {.memory_limit = 16 * kMiB});
  }));
}

}  // namespace
}  // namespace keyfold::test
