// keyfold-bench: Google Benchmark cases for the public API. docs/benchmarks.md lists them.

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <charconv>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>

#include "bench/micro/cases.hpp"
#include "bench/micro/floors.hpp"
#include "bench/micro/landscape.hpp"
#include "bench/micro/proportions.hpp"
#include "bench/micro/push.hpp"
#include "bench/micro/runner.hpp"
#include "bench/micro/shortcuts.hpp"
#include "dispatch/machine.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold::bench {
namespace {

constexpr std::int64_t kDefaultRows = 20'000'000;
constexpr std::int64_t kLeastRows = 1000;
constexpr std::int64_t kYearSeconds = std::int64_t{365} * 24 * 3600;
/// The grid's rows are an int64 key and an int64 value.
constexpr std::uint64_t kGridRowBytes = 16;
constexpr int kFloorCopies = 10;

struct Flags {
  std::int64_t rows = kDefaultRows;
  std::int64_t seconds = kYearSeconds;  ///< After these no case starts.
};

void print_usage(std::FILE* to) {
  fmt::print(to,
             "usage: keyfold-bench [--rows=N (at least {}; {} by default)] [--seconds=N] "
             "[--benchmark_...]\n",
             kLeastRows, kDefaultRows);
}

/// Whether `argument` is `flag` followed by a number, which then goes to `number`.
bool parse_number(std::string_view argument, std::string_view flag, std::int64_t& number) {
  if (!argument.starts_with(flag)) return false;
  const char* const end = argument.data() + argument.size();
  const auto [stop, error] = std::from_chars(argument.data() + flag.size(), end, number);
  return error == std::errc{} && stop == end;
}

/// Nothing if the arguments are not understood.
std::optional<Flags> parse_flags(std::span<char*> arguments) {
  Flags flags;
  for (const std::string_view argument : arguments) {
    if (!parse_number(argument, "--rows=", flags.rows) &&
        !parse_number(argument, "--seconds=", flags.seconds)) {
      return std::nullopt;
    }
  }
  const bool is_valid =
      flags.rows >= kLeastRows && flags.seconds >= 0 && flags.seconds <= kYearSeconds;
  return is_valid ? std::optional(flags) : std::nullopt;
}

void add_cpu_cases(Runner& runner, std::int64_t rows) {
  const auto cpus = static_cast<int>(detail::usable_cpus());
  for (const Case& next : suite_cases(rows)) {
    auto* added = runner.add(next, Runner::Threads::by_argument)->ArgName("threads")->Arg(1);
    if (cpus > 1) added->Arg(cpus);
  }
  for (const Case& next : thread_cases(rows)) {
    auto* added = runner.add(next, Runner::Threads::by_argument)->ArgName("threads");
    for (int threads = 1; threads < cpus; threads *= 2) added->Arg(threads);
    added->Arg(cpus);
  }
}

void add_gpu_cases(Runner& runner, const std::string& id, std::int64_t rows) {
  for (const Floor floor : {Floor::bus, Floor::memory}) {
    const auto copy = [=](benchmark::State& state) {
      time_floor(state, id, floor, rows * kGridRowBytes);
      return true;
    };
    runner.add(fmt::format("floor/{}/{}", floor == Floor::bus ? "bus" : "memory", id), copy)
        ->UseManualTime()
        ->Iterations(kFloorCopies);
  }
  for (const std::uint64_t groups : kLandscapeGroups) {
    const auto sweep = [=, &runner](benchmark::State& state) {
      time_landscape(state, id, groups, [&] { runner.check_deadline(); });
      return true;  // Tuning checks its own answer.
    };
    runner.add(fmt::format("landscape/groups:{}/{}", groups, id), sweep)
        ->UseRealTime()
        ->Iterations(1);
  }
}

int run(std::span<char*> arguments) {
  const std::optional<Flags> flags = parse_flags(arguments);
  if (!flags) {
    print_usage(stderr);
    return EXIT_FAILURE;
  }
  Runner runner(Runner::Clock::now() + std::chrono::seconds(flags->seconds));
  add_cpu_cases(runner, flags->rows);
  add_shortcut_cases(runner, flags->rows);
  add_proportion_cases(runner, flags->rows);
  add_push_cases(runner, flags->rows);
  // The landscapes come before the grid, which then finds their winners in the tuning cache.
  for (const Device& device : devices()) {
    benchmark::AddCustomContext("device " + device.id, device.name);
    if (device.id != "cpu") add_gpu_cases(runner, device.id, flags->rows);
  }
  for (const Case& next : grid_cases(flags->rows)) runner.add(next, Runner::Threads::all);

  benchmark::AddCustomContext("keyfold", std::string(version()));
  benchmark::AddCustomContext("keyfold_format", "1");
  benchmark::AddCustomContext("rows", std::to_string(flags->rows));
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
