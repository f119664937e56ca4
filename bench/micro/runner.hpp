#pragma once

#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "bench/micro/cases.hpp"

namespace keyfold::bench {

inline double seconds_of(const Stats& stats) {
  return stats.seconds.at("input") + stats.seconds.at("merge");
}

/// The median of an odd number of figures.
inline double middle_of(std::vector<double> figures) {
  std::ranges::sort(figures);
  return figures[figures.size() / 2];
}

/// Registers cases, ends those that come too late, and notes whether any fails.
class Runner {
 public:
  using Clock = std::chrono::steady_clock;
  /// Returns false for a wrong answer.
  using Body = std::function<bool(benchmark::State&)>;
  enum class Threads { all, by_argument };

  explicit Runner(Clock::time_point deadline) : deadline_(deadline) {}

  /// The caller says which clock counts.
  auto* add(const std::string& name, Body body) {
    const auto run = [this, body = std::move(body)](benchmark::State& state) {
      try {
        check_deadline();
        if (!body(state)) fail(state, "wrong answer");
      } catch (const Error& error) {
        if (error.code() == ErrorCode::cancelled) return state.SkipWithError(error.what());
        fail(state, error.what());
      }
    };
    return benchmark::RegisterBenchmark(name.c_str(), run)->Unit(benchmark::kMillisecond);
  }

  auto* add(const Case& next, Threads threads) {
    auto* added = add(next.name, [this, next, threads](benchmark::State& state) {
      if (!input_ || input_->shape() != next.shape) input_.emplace(next.shape);
      state.counters["rows"] = {static_cast<double>(next.shape.rows),
                                benchmark::Counter::kIsIterationInvariantRate};
      return next.timer(state, *input_,
                        threads == Threads::all ? 0 : static_cast<int>(state.range(0)));
    });
    added->UseRealTime();
    return next.iterations > 0 ? added->Iterations(next.iterations) : added;
  }

  /// Once the time is up it throws `cancelled`, which skips a case and is no failure.
  void check_deadline() const {
    if (Clock::now() > deadline_) throw Error(ErrorCode::cancelled, "out of time");
  }

  bool has_failed() const { return has_failed_; }

 private:
  void fail(benchmark::State& state, const char* reason) {
    has_failed_ = true;
    state.SkipWithError(reason);
  }

  const Clock::time_point deadline_;
  std::optional<Input> input_;  // The latest: Google Benchmark enters each case several times.
  bool has_failed_ = false;
};

}  // namespace keyfold::bench
