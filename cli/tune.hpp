// `keyfold tune`: tunes ahead of time, or replays, shows or clears what was tuned.
#pragma once

#include <optional>
#include <string>

#include "keyfold/tune.hpp"

namespace keyfold::cli {

struct TuneCommand {
  TuneOptions options;
  std::optional<std::string> replay;
  bool show = false;
  bool clear = false;
  bool as_json = false;
};

void run_tune(const TuneCommand& command);

}  // namespace keyfold::cli
