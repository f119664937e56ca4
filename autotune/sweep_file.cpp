#include "autotune/sweep_file.hpp"

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "autotune/json_fields.hpp"
#include "keyfold/error.hpp"

namespace keyfold::autotune {
namespace {

constexpr std::uint64_t kSweepVersion = 1;

[[noreturn]] void fail_to(std::string_view verb, const std::string& path) {
  throw Error(ErrorCode::io, fmt::format("cannot {} sweep file '{}': {}", verb, path,
                                         std::generic_category().message(errno)));
}

void add_swept_point(Landscape& landscape, const Json& object) {
  SweptPoint point{read_configuration(object), read_samples(object)};
  if (point.samples.empty()) throw BadField("samples_ms", "a list of at least one time");
  for (const SweptPoint& earlier : landscape) {
    if (earlier.configuration == point.configuration) {
      throw std::runtime_error("its configuration is listed twice");
    }
  }
  landscape.push_back(std::move(point));
}

SweepFile parse_sweep(const Json& json) {
  if (const std::uint64_t version = read_count(json, "version"); version != kSweepVersion) {
    throw BadField("version", fmt::format("{} for this keyfold, not {}", kSweepVersion, version));
  }
  SweepFile sweep{read_text(json, "device"), read_count(json, "groups"), {}};
  for (const Json& point : read_list(json, "points")) {
    try {
      add_swept_point(sweep.landscape, point);
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(fmt::format("points[{}]: {}", sweep.landscape.size(), error.what()));
    }
  }
  if (sweep.landscape.empty()) throw BadField("points", "a list of at least one point");
  return sweep;
}

}  // namespace

SweepFile read_sweep_file(const std::string& path) {
  std::ifstream input(path);
  input.peek();  // A folder opens, and fails only now.
  if (input.fail()) fail_to("read", path);
  try {
    return parse_sweep(Json::parse(input));
  } catch (const std::exception& error) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("'{}' is not a sweep file: {}", path, error.what()));
  }
}

void check_sweep_path(const std::string& path) {
  std::error_code ignored;
  const bool is_new = !std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
  if (!std::ofstream(path, std::ios::app)) fail_to("write", path);
  if (is_new) std::filesystem::remove(path, ignored);
}

void write_sweep_file(const std::string& path, const SweepFile& sweep) {
  Json json{{"version", kSweepVersion}, {"device", sweep.device}, {"groups", sweep.groups}};
  for (const auto& [configuration, samples] : sweep.landscape) {
    json["points"].push_back(json_of(configuration, samples));
  }
  std::ofstream output(path);
  if (!(output << text_of(json)).flush()) fail_to("write", path);
}

}  // namespace keyfold::autotune
