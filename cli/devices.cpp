#include "cli/devices.hpp"

#include <fmt/format.h>

#include "cli/printable.hpp"
#include "keyfold/devices.hpp"

namespace keyfold::cli {

void print_devices() {
  for (const auto& [id, name] : devices()) fmt::print("{:10}{}\n", id, printable(name));
  for (const auto& [name, reason] : runtimes()) {
    if (!reason.empty()) fmt::print("{:10}absent: {}\n", name, reason);
  }
}

}  // namespace keyfold::cli
