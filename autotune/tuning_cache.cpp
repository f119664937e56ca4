#include "autotune/tuning_cache.hpp"

#include <cstdlib>
#include <tuple>

#include "autotune/digest.hpp"
#include "autotune/json_fields.hpp"
#include "keyfold/error.hpp"

namespace keyfold::autotune {
namespace {

/// Raise it when the fields or the meaning of a time change.
constexpr std::uint64_t kEntryVersion = 1;
/// Some tens of thousands of winners.
constexpr std::size_t kMaxCacheBytes = std::size_t{16} << 20;

constexpr std::string_view kWinnerSuffix = ".winner.json";
constexpr std::string_view kSearchSuffix = ".search.json";
constexpr std::array<std::string_view, 5> kStageNames{"explored", "racing", "beaten", "won",
                                                      "hole"};

// A file's name is device-shape-build-log2, so `nearest` has to read only the one that it picks.
constexpr std::size_t kDigits = 16;
enum NamePart { kDevicePart, kShapePart, kBuildPart, kGroupsPart };

std::string stem_of(const Key& key) {
  return fmt::format("{1:.{0}}-{2:.{0}}-{3:.{0}}-{4:02}", kDigits,
                     digest(fmt::format("{}\n{}\n{}", key.runtime, key.device, key.compute_units)),
                     digest(key.shape), digest(key.driver + '\n' + key.kernels), key.log2_groups);
}

std::string part_of(const std::string& name, NamePart part) {
  return name.substr(std::min(name.size(), part * (kDigits + 1)), kDigits);
}

std::string file_of(const Entry& entry) {
  return stem_of(entry.key).append(entry.winner ? kWinnerSuffix : kSearchSuffix);
}

Json json_of(const Entry& entry) {
  const Key& key = entry.key;
  Json json{{"version", kEntryVersion},
            {"file", file_of(entry)},
            {"runtime", key.runtime},
            {"device", key.device},
            {"compute_units", key.compute_units},
            {"driver", key.driver},
            {"kernels", key.kernels},
            {"shape", key.shape},
            {"log2_groups", key.log2_groups}};
  if (entry.winner) json["winner"] = autotune::json_of(*entry.winner);
  if (entry.assessment) {
    json["gain"] = entry.assessment->gain;
    json["rows_per_second"] = entry.assessment->rows_per_second;
    json["cpu_rows_per_second"] = entry.assessment->cpu_rows_per_second;
  }
  json["points"] = Json::array();
  for (const auto& [configuration, stage, samples] : entry.points) {
    json["points"].push_back(autotune::json_of(configuration, samples));
    json["points"].back()["stage"] = kStageNames[static_cast<std::size_t>(stage)];
  }
  return json;
}

Entry parse_entry(const Json& json) {
  Entry entry{
      {read_text(json, "runtime"), read_text(json, "device"), read_count(json, "compute_units"),
       read_text(json, "driver"), read_text(json, "kernels"), read_text(json, "shape"),
       static_cast<unsigned>(std::min<std::uint64_t>(read_count(json, "log2_groups"), 63))}};
  if (json.contains("winner")) entry.winner = read_configuration(json.at("winner"));
  if (json.contains("gain")) {
    entry.assessment = {json.at("gain").get<double>(), json.at("rows_per_second").get<double>(),
                        json.at("cpu_rows_per_second").get<double>()};
  }
  for (const Json& point : read_list(json, "points")) {
    const auto stage = static_cast<Point::Stage>(read_choice(point, "stage", kStageNames));
    entry.points.push_back({read_configuration(point), stage, read_samples(point)});
  }
  return entry;
}

}  // namespace

unsigned log2_of(std::uint64_t groups) { return groups <= 1 ? 0 : std::bit_width(groups - 1); }

TuningCache::TuningCache() : folder_("tuning", kMaxCacheBytes) {}

std::optional<Entry> TuningCache::load(const std::string& file) const {
  const std::optional<std::string> content = folder_.read(file);
  if (!content) return std::nullopt;
  try {
    const Json json = Json::parse(*content);
    const bool is_ours = read_count(json, "version") == kEntryVersion &&
                         read_text(json, "file") == file &&
                         json.contains("winner") == file.ends_with(kWinnerSuffix);
    if (is_ours) return parse_entry(json);
    return std::nullopt;
  } catch (const std::exception&) {
    return std::nullopt;
  }
}

bool TuningCache::is_newer(const std::string& file) const {
  const Json json = Json::parse(folder_.read(file).value_or(""), nullptr, false);
  return json.contains("version") && json["version"].is_number() && json["version"] > kEntryVersion;
}

std::optional<Entry> TuningCache::find(const Key& key) const {
  std::optional<Entry> entry = load(stem_of(key).append(kWinnerSuffix));
  if (!entry) entry = load(stem_of(key).append(kSearchSuffix));
  if (entry) entry->key = key;  // JSON has altered any text that was not UTF-8.
  return entry;
}

std::vector<std::string> TuningCache::files_near(const Key& key) const {
  const std::string stem = stem_of(key);
  const auto differs = [&](const std::string& file, NamePart part) {
    return part_of(file, part) != part_of(stem, part);
  };
  const auto distance = [&](const std::string& file) {
    const double log2_groups = std::strtoul(part_of(file, kGroupsPart).c_str(), nullptr, 10);
    return std::tuple(differs(file, kShapePart), std::abs(log2_groups - key.log2_groups),
                      differs(file, kBuildPart));
  };
  std::vector<std::string> files = folder_.list();
  std::erase_if(files, [&](const std::string& file) {
    return differs(file, kDevicePart) || !file.ends_with(kWinnerSuffix);
  });
  std::stable_sort(files.begin(), files.end(),
                   [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  return files;
}

std::optional<Entry> TuningCache::nearest(const Key& key) const {
  for (const std::string& file : files_near(key)) {
    if (std::optional<Entry> entry = load(file)) return entry;
  }
  return std::nullopt;
}

std::optional<Assessment> TuningCache::nearest_assessment(const Key& key) const {
  for (const std::string& file : files_near(key)) {
    const std::optional<Entry> entry = load(file);
    if (entry && entry->assessment) return entry->assessment;
  }
  return std::nullopt;
}

std::vector<Key> TuningCache::assessed_devices() const {
  std::vector<Key> keys;
  std::string last_device;  // The files of a device are neighbours.
  for (const std::string& file : folder_.list()) {
    if (part_of(file, kDevicePart) == last_device || !file.ends_with(kWinnerSuffix)) continue;
    const std::optional<Entry> entry = load(file);
    if (!entry || !entry->assessment) continue;
    keys.push_back(entry->key);
    last_device = part_of(file, kDevicePart);
  }
  return keys;
}

std::vector<Entry> TuningCache::finished() const {
  std::vector<Entry> entries;
  for (const std::string& file : folder_.list()) {
    std::optional<Entry> entry = load(file);
    if (entry && entry->winner) entries.push_back(std::move(*entry));
  }
  return entries;
}

bool TuningCache::save(const Entry& entry) const {
  const std::string file = file_of(entry);
  if (is_newer(file) || !folder_.write(file, text_of(json_of(entry)))) return false;
  const std::string search = stem_of(entry.key).append(kSearchSuffix);
  if (entry.winner && !is_newer(search)) folder_.remove(search);
  return true;
}

std::size_t TuningCache::clear() const {
  std::size_t removed = 0;
  for (const std::string& file : folder_.list()) {
    if (!(file.ends_with(kWinnerSuffix) || file.ends_with(kSearchSuffix)) || is_newer(file))
      continue;
    if (const std::error_code error = folder_.remove(file)) {
      throw Error(ErrorCode::io,
                  fmt::format("cannot remove '{}': {}", (path() / file).string(), error.message()));
    }
    ++removed;
  }
  return removed;
}

}  // namespace keyfold::autotune
