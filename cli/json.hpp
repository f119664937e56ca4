// What `--json` prints: one object on the standard output.
#pragma once

#include <vector>

#include "keyfold/tune.hpp"

namespace keyfold::cli {

void print_devices_as_json();
void print_as_json(const std::vector<TuneResult>& results);
void print_replay_as_json(const TuneResult& result);
void print_cleared_as_json(std::size_t entries);

}  // namespace keyfold::cli
