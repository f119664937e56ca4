#include "cli/json.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "keyfold/devices.hpp"

namespace keyfold::cli {
namespace {

using nlohmann::json;

// A driver's text need not be UTF-8, and may hold controls that are not ASCII.
void print_json(const json& object) {
  fmt::print("{}\n", object.dump(2, ' ', true, json::error_handler_t::replace));
}

template <typename Struct>
json configuration_of(const Struct& from) {
  return {{"strategy", from.strategy},
          {"groups_per_unit", from.groups_per_unit},
          {"group_size", from.group_size}};
}

json search_of(const TuneResult& result) {
  json object = configuration_of(result);
  object.update({{"points_measured", result.points_measured}, {"cost_ms", result.cost_ms}});
  return object;
}

json json_of(const Sweep& sweep) {
  json object{{"search_slowdown", sweep.search_slowdown},
              {"search_seconds", sweep.search_seconds},
              {"sweep_seconds", sweep.sweep_seconds}};
  for (const SweepPoint& point : sweep.points) {
    object["points"].push_back(configuration_of(point));
    object["points"].back().update({{"ms", point.ms}, {"step", point.step}});
  }
  return object;
}

}  // namespace

void print_devices_as_json() {
  json all;
  for (const auto& [id, name] : devices()) all["devices"].push_back({{"id", id}, {"name", name}});
  for (const auto& [name, reason] : runtimes()) {
    all["runtimes"].push_back(
        {{"name", name}, {"absent_reason", reason.empty() ? json() : json(reason)}});
  }
  print_json(all);
}

void print_as_json(const std::vector<TuneResult>& results) {
  json list = json::array();
  for (const TuneResult& result : results) {
    list.push_back(search_of(result));
    list.back().update({{"device", result.device},
                        {"driver", result.driver},
                        {"shape", result.shape},
                        {"groups", result.groups},
                        {"gain", result.gain},
                        {"rows_per_second", result.rows_per_second},
                        {"cpu_rows_per_second", result.cpu_rows_per_second},
                        {"sweep", result.sweep ? json_of(*result.sweep) : json()}});
  }
  print_json({{"results", list}});
}

void print_replay_as_json(const TuneResult& result) { print_json(search_of(result)); }

void print_cleared_as_json(std::size_t entries) { print_json({{"removed", entries}}); }

}  // namespace keyfold::cli
