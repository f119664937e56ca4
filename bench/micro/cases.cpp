#include "bench/micro/cases.hpp"

#include <fmt/format.h>

#include <array>
#include <optional>
#include <string_view>

#include "bench/micro/reading.hpp"
#include "bench/micro/strategies.hpp"
#include "bench/micro/ticketing.hpp"

namespace keyfold::bench {
namespace {

constexpr int kStrategyRounds = 21;
/// Further warm-ups, so that a timed run does not hold the trials of a GPU's tuner.
constexpr int kMaxTuningRuns = 2;

using Strategies = std::array<const char*, 4>;
constexpr Strategies kCpuStrategies = {"auto", "partitioned", "spillable", "global"};
constexpr Strategies kGpuStrategies = {"auto", "shared", "independent", "workgroup_local"};

struct Spread {
  std::string_view name;
  Distribution distribution;
  Keys keys = Keys::scattered;
};

constexpr std::array<Spread, 7> kSpreads = {{{"uniform", uniform},
                                             {"uniform-dense", uniform, Keys::dense},
                                             {"zipf", zipf},
                                             {"heavy", heavy_hitter},
                                             {"sorted", ascending},
                                             {"moving-cluster", moving_cluster},
                                             {"self-similar", self_similar}}};

bool time_reading(benchmark::State& state, const Input& input, int threads) {
  const auto buffers = input.buffers();
  while (state.KeepRunning()) benchmark::DoNotOptimize(read_all(buffers, threads));
  return true;
}

bool time_grouping(benchmark::State& state, const Input& input, Options options) {
  const auto group = [&] { return group_by(input.table(), input.query(), options); };
  std::optional<Result> result = group();  // The warm-up.
  for (int run = 0; run < kMaxTuningRuns && result->stats().tuning_blocks > 0; ++run) {
    result = group();
  }
  while (state.KeepRunning()) {
    state.PauseTiming();
    result.reset();
    state.ResumeTiming();
    result = group();
  }
  state.counters["groups"] = static_cast<double>(input.groups());
  if (options.device != "auto" && options.device != "cpu") {
    options.profile = true;  // In a run of its own, since it slows the device.
    const Stats stats = group().stats();
    state.counters["kernel_ms"] = 1000 * stats.kernel_seconds;
    state.counters["transfer_ms"] = 1000 * stats.transfer_seconds;
  }
  return result && input.is_answer(*result);
}

Timer grouping(Options options) {
  return [options = std::move(options)](benchmark::State& state, const Input& input, int threads) {
    Options with_threads = options;
    with_threads.threads = threads;
    return time_grouping(state, input, with_threads);
  };
}

}  // namespace

std::vector<Case> suite_cases(std::int64_t rows) {
  const std::int64_t tenth = rows / 10;
  std::vector<Case> all{{"paper/1000-dense/only-reading", {rows, 1000}, time_reading}};
  const auto add = [&](const std::string& name, Shape shape) {
    all.push_back({name, shape, grouping({})});
    if (shape.rows == rows) {
      all.push_back({name + "/strategies", shape, compare_strategies, kStrategyRounds});
    }
  };

  const auto add_paper = [&](std::string_view name, std::int64_t groups, Distribution draw) {
    add(fmt::format("paper/{}-dense", name), {rows, groups, draw, Keys::dense});
    add(fmt::format("paper/{}-scattered", name), {rows, groups, draw, Keys::scattered});
    for (const std::string_view table : kTicketTables) {
      all.push_back({fmt::format("paper/{}-scattered/ticketing/{}", name, table), all.back().shape,
                     [table](benchmark::State& state, const Input& input, int threads) {
                       return time_ticketing(state, input, table, threads);
                     }});
    }
  };
  add_paper("1000", 1000, even);
  add_paper("100000", 100'000, even);
  add_paper("tenth", tenth, even);
  add_paper("zipf", tenth, zipf);
  add_paper("heavy", tenth, heavy_hitter);
  add_paper("distinct", rows, even);

  add("skew/sorted", {rows, tenth, ascending});
  add("skew/moving-cluster", {rows, tenth, moving_cluster});
  add("skew/self-similar", {rows, tenth, self_similar});
  for (int power = 0; power <= 26; power += 2) {
    add(fmt::format("skew/uniform-2^{}", power), {rows, std::int64_t{1} << power, uniform});
  }

  add("switch/few-then-many", {rows, tenth, few_then_many, Keys::scattered});
  add("switch/many-then-few", {rows, tenth, many_then_few, Keys::scattered});

  // Wide keys get a quarter of the rows, which keeps a case to about the same bytes and time.
  const auto add_keys = [&](std::string_view name, Keys keys) {
    add(fmt::format("keys/{}-1000", name), {rows / 4, 1000, even, keys});
    add(fmt::format("keys/{}-tenth", name), {rows / 4, tenth / 4, even, keys});
  };
  add_keys("short-string", Keys::short_string);
  add_keys("long-string", Keys::long_string);
  add_keys("three-integers", Keys::three_integers);
  add_keys("mixed", Keys::mixed);

  for (const std::int64_t few : {1000, 100'000}) {
    add(fmt::format("small/{}-rows-int", few), {few, 100, even, Keys::dense});
    add(fmt::format("small/{}-rows-string", few), {few, 100, even, Keys::short_string});
  }
  return all;
}

// The cases of one input follow each other, so that it is generated once.
std::vector<Case> grid_cases(std::int64_t rows) {
  const std::vector<Device> found = devices();
  std::vector<Case> all;
  for (const auto& [spread, distribution, keys] : kSpreads) {
    for (std::int64_t groups = 1; groups <= rows; groups *= 4) {
      for (const Device& device : found) {
        for (const char* strategy : device.id == "cpu" ? kCpuStrategies : kGpuStrategies) {
          all.push_back(
              {fmt::format("grid/{}/groups:{}/{}/{}", spread, groups, device.id, strategy),
               {rows, groups, distribution, keys},
               grouping({.device = device.id, .strategy = strategy})});
        }
      }
    }
  }
  return all;
}

std::vector<Case> thread_cases(std::int64_t rows) {
  std::vector<Case> all;
  for (const std::int64_t groups : {std::int64_t{1000}, std::int64_t{100'000}, rows / 20, rows}) {
    if (groups > rows || (!all.empty() && groups <= all.back().shape.groups)) continue;
    const Shape shape{rows, groups, even, Keys::scattered};
    if (all.empty()) {
      all.push_back({fmt::format("threads/groups:{}/only-reading", groups), shape, time_reading});
    }
    for (const char* strategy : {"auto", "partitioned", "global"}) {
      all.push_back({fmt::format("threads/groups:{}/{}", groups, strategy), shape,
                     grouping({.device = "cpu", .strategy = strategy})});
    }
  }
  return all;
}

}  // namespace keyfold::bench
