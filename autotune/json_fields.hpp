// The fields that sweep files and the cache share. Each reader throws `BadField` for a field that
// is missing or out of range.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <string>

#include "autotune/samples.hpp"

namespace keyfold::autotune {

using Json = nlohmann::ordered_json;

struct BadField : std::runtime_error {
  BadField(const char* name, std::string_view wanted)
      : std::runtime_error(fmt::format("'{}' must be {}", name, wanted)) {}
};

inline const Json& read_field(const Json& object, const char* name) {
  const auto found = object.find(name);
  if (found == object.end()) throw BadField(name, "present");
  return *found;
}

inline std::string read_text(const Json& object, const char* name) {
  const Json& value = read_field(object, name);
  if (!value.is_string()) throw BadField(name, "a string");
  return value.get<std::string>();
}

inline std::uint64_t read_count(const Json& object, const char* name) {
  const Json& value = read_field(object, name);
  if (!value.is_number_unsigned()) throw BadField(name, "a whole number that is not negative");
  return value.get<std::uint64_t>();
}

inline const Json& read_list(const Json& object, const char* name) {
  const Json& value = read_field(object, name);
  if (!value.is_array()) throw BadField(name, "a list");
  return value;
}

/// The index of the field's text in `choices`.
template <typename Choices>
std::size_t read_choice(const Json& object, const char* name, const Choices& choices) {
  const auto found = std::find(choices.begin(), choices.end(), read_text(object, name));
  if (found == choices.end()) {
    throw BadField(name, fmt::format("one of {}", fmt::join(choices, ", ")));
  }
  return static_cast<std::size_t>(found - choices.begin());
}

inline Configuration read_configuration(const Json& object) {
  constexpr std::size_t kMaxGroupSize = std::size_t{1} << 20;  // Far beyond any device's.
  const auto power_of_two = [&](const char* name, std::size_t most) {
    const std::uint64_t value = read_count(object, name);
    if (std::has_single_bit(value) && value <= most) return value;
    throw BadField(name, fmt::format("a power of two up to {}, not {}", most, value));
  };
  return {kStrategies[read_choice(object, "strategy", kStrategyNames)],
          power_of_two("groups_per_unit", kMaxGroupsPerUnit),
          power_of_two("group_size", kMaxGroupSize)};
}

inline Samples read_samples(const Json& object) {
  Samples samples;
  for (const Json& value : read_list(object, "samples_ms")) {
    samples.push_back(value.is_number() ? value.get<double>() : 0);
    // The bounds keep every sum and ratio finite.
    if (samples.back() < 1e-12 || samples.back() > 1e12) {
      throw BadField("samples_ms", "positive numbers, from 1e-12 to 1e12");
    }
  }
  return samples;
}

inline Json json_of(const Configuration& configuration) {
  return {{"strategy", name_of(configuration.strategy)},
          {"groups_per_unit", configuration.groups_per_unit},
          {"group_size", configuration.group_size}};
}

inline Json json_of(const Configuration& configuration, const Samples& samples) {
  Json object = json_of(configuration);
  object["samples_ms"] = samples;
  return object;
}

/// A driver's text need not be UTF-8.
inline std::string text_of(const Json& json) {
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace keyfold::autotune
