#include "cli/tune.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <cstdio>
#include <utility>

#include "cli/heat_map.hpp"
#include "cli/json.hpp"
#include "cli/printable.hpp"

namespace keyfold::cli {
namespace {

/// On the standard error: one line that a terminal overwrites, or else a line for each case.
class ProgressLine {
 public:
  ProgressLine() = default;
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() {
    if (is_terminal_) std::fputs(kEraseLine, stderr);
  }

  void show(const TuneProgress& progress) {
    const std::string line =
        fmt::format("[{}/{}] {}", progress.done + 1, progress.total, printable(progress.activity));
    if (is_terminal_) {
      fmt::print(stderr, "{}{:.79}", kEraseLine, line);
    } else if (std::exchange(shown_, progress.done) != progress.done) {
      fmt::print(stderr, "{}\n", line);
    }
  }

 private:
  static constexpr const char* kEraseLine = "\r\x1b[K";

  const bool is_terminal_ = isatty(STDERR_FILENO) != 0;
  std::optional<std::size_t> shown_;
};

std::vector<TuneResult> tune_with_progress(TuneOptions options) {
  ProgressLine line;
  options.progress = [&](const TuneProgress& progress) { line.show(progress); };
  return tune(options);
}

std::string winner_of(const TuneResult& result) {
  return fmt::format("{} {} x {}", result.strategy, result.groups_per_unit, result.group_size);
}

template <typename... Cells>
void print_winner_row(const Cells&... cells) {
  fmt::print("{:20} {:>9}  {:28}{:>7}{:>9}{:>9}{:>8}\n", cells...);
}

void print_winners(const std::vector<TuneResult>& results) {
  if (results.empty()) fmt::print("Nothing is tuned yet.\n");
  std::string heading;
  for (const TuneResult& result : results) {
    const std::string device = printable(result.device + ", driver " + result.driver);
    if (device != heading) {
      fmt::print("{}{}\n", heading.empty() ? "" : "\n", device);
      print_winner_row("shape", "groups", "winner", "gain", "Mrows/s", "on CPU", "points");
      heading = device;
    }
    const auto figure = [](double value, int decimals) {
      return value > 0 ? fmt::format("{:.{}f}", value, decimals) : "-";
    };
    print_winner_row(printable(result.shape), result.groups, winner_of(result),
                     figure(result.gain, 2), figure(result.rows_per_second / 1e6, 1),
                     figure(result.cpu_rows_per_second / 1e6, 1),
                     figure(result.points_measured, 0));
  }
}

void print_sweep(const TuneResult& result, const Sweep& sweep) {
  print_heat_map(result, sweep);
  fmt::print("The search timed {} of {} points, and its choice takes {:.3f} times the best.\n",
             result.points_measured, sweep.points.size(), sweep.search_slowdown);
}

void print_results(const std::vector<TuneResult>& results) {
  for (const TuneResult& result : results) {
    if (!result.sweep) continue;
    fmt::print("{}, {}, {} groups\n", printable(result.device), result.shape, result.groups);
    print_sweep(result, *result.sweep);
    fmt::print("It took {:.2f} s, and the sweep {:.2f} s.\n\n", result.sweep->search_seconds,
               result.sweep->sweep_seconds);
  }
  print_winners(results);
}

void print_replay(const TuneResult& result) {
  fmt::print("{}, {} groups\n", printable(result.device), result.groups);
  if (result.sweep) print_sweep(result, *result.sweep);
  fmt::print("It chose {}, after samples of {:.1f} ms in all.\n", winner_of(result),
             result.cost_ms);
}

void print_cleared(std::size_t entries) { fmt::print("Entries removed: {}\n", entries); }

}  // namespace

void run_tune(const TuneCommand& command) {
  if (command.replay) {
    const TuneResult result = replay_tuning(*command.replay);
    command.as_json ? print_replay_as_json(result) : print_replay(result);
  } else if (command.clear) {
    const std::size_t entries = clear_tunings();
    command.as_json ? print_cleared_as_json(entries) : print_cleared(entries);
  } else {
    const auto results = command.show ? cached_tunings() : tune_with_progress(command.options);
    command.as_json ? print_as_json(results) : print_results(results);
  }
}

}  // namespace keyfold::cli
