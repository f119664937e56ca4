// keyfold-bench: Google Benchmark cases for the public API. docs/benchmarks.md lists them.

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <charconv>
#include <cstdlib>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "bench/micro/cases.hpp"
#include "bench/micro/landscape.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {
namespace {

constexpr std::int64_t kDefaultRows = 20'000'000;
constexpr std::int64_t kLeastRows = 1000;

/// Registers cases, and notes whether any fails.
class Runner {
 public:
  using Body = std::function<bool(benchmark::State&)>;

  /// `body` returns false for a wrong answer.
  auto* add(const std::string& name, Body body) {
    const auto run = [this, body = std::move(body)](benchmark::State& state) {
      try {
        if (!body(state)) fail(state, "wrong answer");
      } catch (const Error& error) {
        fail(state, error.what());
      }
    };
    return benchmark::RegisterBenchmark(name.c_str(), run)
        ->UseRealTime()
        ->Unit(benchmark::kMillisecond);
  }

  enum class Threads { all, by_argument };

  auto* add(const Case& next, Threads threads) {
    auto* added = add(next.name, [this, next, threads](benchmark::State& state) {
      if (!input_ || input_->shape() != next.shape) input_.emplace(next.shape);
      state.counters["rows"] = {static_cast<double>(next.shape.rows),
                                benchmark::Counter::kIsIterationInvariantRate};
      return next.timer(state, *input_,
                        threads == Threads::all ? 0 : static_cast<int>(state.range(0)));
    });
    return next.iterations > 0 ? added->Iterations(next.iterations) : added;
  }

  bool has_failed() const { return has_failed_; }

 private:
  void fail(benchmark::State& state, const char* reason) {
    has_failed_ = true;
    state.SkipWithError(reason);
  }

  std::optional<Input> input_;  // The latest: Google Benchmark enters each case several times.
  bool has_failed_ = false;
};

void print_usage(std::FILE* to) {
  fmt::print(to, "usage: keyfold-bench [--rows=N (at least {}; {} by default)] [--benchmark_...]\n",
             kLeastRows, kDefaultRows);
}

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
    print_usage(stderr);
    return EXIT_FAILURE;
  }
  Runner runner;
  for (const Case& next : suite_cases(*rows)) {
    auto* added = runner.add(next, Runner::Threads::by_argument)->ArgName("threads")->Arg(1);
    if (const unsigned cpus = std::thread::hardware_concurrency(); cpus > 1) added->Arg(cpus);
  }
  // Before the grid, which then finds their winners in the tuning cache.
  for (const Device& device : devices()) {
    benchmark::AddCustomContext("device " + device.id, device.name);
    if (device.id == "cpu") continue;
    for (const std::uint64_t groups : kLandscapeGroups) {
      const auto sweep = [id = device.id, groups](benchmark::State& state) {
        time_landscape(state, id, groups);
        return true;  // Tuning checks its own answer.
      };
      runner.add(fmt::format("landscape/groups:{}/{}", groups, device.id), sweep)->Iterations(1);
    }
  }
  for (const Case& next : grid_cases(*rows)) runner.add(next, Runner::Threads::all);

  benchmark::AddCustomContext("keyfold", std::string(version()));
  benchmark::AddCustomContext("keyfold_format", "1");
  benchmark::AddCustomContext("rows", std::to_string(*rows));
  benchmark::RunSpecifiedBenchmarks(make_display_reporter().get());
  return runner.has_failed() ? EXIT_FAILURE : EXIT_SUCCESS;
}

}  // namespace
}  // namespace keyfold::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv, [] {
    keyfold::bench::print_usage(stdout);
    benchmark::PrintDefaultHelp();
  });
  return keyfold::bench::run(std::span(argv, argc).subspan(1));
}
