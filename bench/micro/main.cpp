// Google Benchmark cases for the public API. Besides that library's flags there is --rows=N.

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <charconv>
#include <cstdlib>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "bench/micro/input.hpp"
#include "bench/micro/reading.hpp"
#include "bench/micro/strategies.hpp"
#include "bench/micro/ticketing.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {
namespace {

constexpr std::int64_t kDefaultRows = 20'000'000;
constexpr std::int64_t kLeastRows = 1000;
constexpr int kStrategyRounds = 21;

/// Times something on an input with some threads. False if its answer is wrong.
using Timer = std::function<bool(benchmark::State&, const Input&, int)>;

struct Case {
  std::string name;
  Shape shape;
  Timer timer;
  int iterations = 0;  ///< 0 leaves it to Google Benchmark.
};

bool time_reading(benchmark::State& state, const Input& input, int threads) {
  const auto buffers = input.buffers();
  while (state.KeepRunning()) benchmark::DoNotOptimize(read_all(buffers, threads));
  return true;
}

bool time_grouping(benchmark::State& state, const Input& input, int threads) {
  const auto group = [&] { return group_by(input.table(), input.query(), {.threads = threads}); };
  std::optional<Result> result = group();  // The warm-up.
  while (state.KeepRunning()) {
    state.PauseTiming();
    result.reset();
    state.ResumeTiming();
    result = group();
  }
  state.counters["groups"] = static_cast<double>(input.groups());
  return result && input.is_answer(*result);
}

std::vector<Case> cases(std::int64_t rows) {
  const std::int64_t tenth = rows / 10;
  std::vector<Case> all{{"paper/1000-dense/only-reading", {rows, 1000}, time_reading}};
  const auto add = [&](const std::string& name, Shape shape) {
    all.push_back({name, shape, time_grouping});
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

/// Runs cases, and keeps the latest input: Google Benchmark enters each case several times.
class Runner {
 public:
  void run(benchmark::State& state, const Case& next) {
    if (!input_ || input_->shape() != next.shape) input_.emplace(next.shape);
    if (!next.timer(state, *input_, static_cast<int>(state.range(0)))) {
      all_correct_ = false;
      return state.SkipWithError("wrong answer");
    }
    state.counters["rows"] = {static_cast<double>(next.shape.rows),
                              benchmark::Counter::kIsIterationInvariantRate};
  }

  bool all_correct() const { return all_correct_; }

 private:
  std::optional<Input> input_;
  bool all_correct_ = true;
};

/// The number of rows that the arguments ask for, or nothing if they are not understood.
std::optional<std::int64_t> parse_rows(std::span<char*> arguments) {
  constexpr std::string_view kFlag = "--rows=";
  std::int64_t rows = kDefaultRows;
  for (const std::string_view argument : arguments) {
    if (!argument.starts_with(kFlag)) return std::nullopt;
    const char* const end = argument.data() + argument.size();
    const auto [stop, error] = std::from_chars(argument.data() + kFlag.size(), end, rows);
    if (error != std::errc{} || stop != end || rows < kLeastRows) return std::nullopt;
  }
  return rows;
}

int run(std::span<char*> arguments) {
  const auto rows = parse_rows(arguments);
  if (!rows) {
    fmt::print(stderr, "usage: keyfold_bench [--rows=N (at least {})] [--benchmark_...]\n",
               kLeastRows);
    return EXIT_FAILURE;
  }
  Runner runner;
  for (const Case& next : cases(*rows)) {
    auto* registered = benchmark::RegisterBenchmark(
        next.name.c_str(), [&runner, next](benchmark::State& state) { runner.run(state, next); });
    registered->UseRealTime()->Unit(benchmark::kMillisecond)->ArgName("threads")->Arg(1);
    if (next.iterations > 0) registered->Iterations(next.iterations);
    if (const unsigned cpus = std::thread::hardware_concurrency(); cpus > 1) registered->Arg(cpus);
  }
  benchmark::AddCustomContext("keyfold", std::string(version()));
  benchmark::RunSpecifiedBenchmarks();
  return runner.all_correct() ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace
}  // namespace keyfold::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  return keyfold::bench::run(std::span(argv, argc).subspan(1));
}
