#pragma once

#include <functional>
#include <string>

#include "dispatch/tune/tune_input.hpp"
#include "keyfold/tune.hpp"

namespace keyfold::detail {

struct TuneCase {
  std::string device;
  TuneShape shape;
  std::size_t groups;
};

/// Finds, checks and keeps the winner of one case, as far as the cache has not. `announce` hears of
/// each step.
TuneResult tune_case(const TuneCase& job, const TuneOptions& options,
                     const std::function<void(const std::string&)>& announce);

}  // namespace keyfold::detail
