#pragma once

#include <string>
#include <vector>

#include "core/plan.hpp"
#include "core/tuning.hpp"
#include "cpu/cpu_backend.hpp"
#include "keyfold/options.hpp"

namespace keyfold::detail {

/// The options that have names, parsed and checked once, before anything else is set up.
struct Settings {
  /// Throws `invalid_argument` or `unsupported`, naming the option.
  explicit Settings(const Options& options);

  core::PlanOptions plan;
  /// The devices to start with. Under "auto" that is the CPU.
  std::vector<std::string> devices;
  /// True if the strategy is one of a GPU's. The CPU's is then `automatic`.
  bool has_gpu_strategy;
  cpu::Settings cpu;
};

/// The part that decides the output's schema.
core::PlanOptions parse_plan_options(const Options& options);

/// The thresholds that each new aggregation gets. Only tests and benchmarks assign to them, while
/// none is being made.
core::Tuning& default_tuning();

}  // namespace keyfold::detail
