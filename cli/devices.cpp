#include "cli/devices.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "keyfold/devices.hpp"

namespace keyfold::cli {

void print_devices() {
  for (const auto& [id, name] : devices()) fmt::print("{:10}{}\n", id, name);
  for (const auto& [name, reason] : runtimes()) {
    if (!reason.empty()) fmt::print("{:10}absent: {}\n", name, reason);
  }
}

void print_devices_as_json() {
  using nlohmann::json;
  json all;
  for (const auto& [id, name] : devices()) all["devices"].push_back({{"id", id}, {"name", name}});
  for (const auto& [name, reason] : runtimes()) {
    all["runtimes"].push_back(
        {{"name", name}, {"absent_reason", reason.empty() ? json() : json(reason)}});
  }
  // A driver's text need not be UTF-8.
  fmt::print("{}\n", all.dump(2, ' ', false, json::error_handler_t::replace));
}

}  // namespace keyfold::cli
