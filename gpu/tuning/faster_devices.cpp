#include "gpu/tuning/faster_devices.hpp"

#include <algorithm>
#include <set>

#include "autotune/tuning_cache.hpp"
#include "core/fail.hpp"
#include "gpu/runtime/registry.hpp"
#include "gpu/tuning/tuning_key.hpp"

namespace keyfold::gpu {
namespace {

struct Gain {
  autotune::Key key;
  double speedup;
};

/// Nothing if no device could run the plan, or if it has several groupings: `tune` rates only one.
std::optional<std::string> shape_on_any_device(const core::Plan& plan) {
  if (plan.groupings().size() > 1) return std::nullopt;
  DeviceInfo complete;
  complete.has_doubles = complete.has_atomics64 = true;
  try {
    return shape_of(DeviceQuery(plan, complete).groupings.front());
  } catch (const Error&) {
    return std::nullopt;
  }
}

/// One for each device in the cache that gains, the greatest first.
std::vector<Gain> gains(const core::Plan& plan, const std::function<std::uint64_t()>& groups) {
  const std::optional<std::string> shape = shape_on_any_device(plan);
  if (!shape) return {};
  const autotune::TuningCache cache;
  std::vector<autotune::Key> devices = cache.assessed_devices();
  if (devices.empty()) return {};

  const unsigned log2_groups = autotune::log2_of(groups());
  std::vector<Gain> found;
  for (autotune::Key& key : devices) {
    key.shape = *shape;
    key.log2_groups = log2_groups;
    const std::optional<autotune::Assessment> rates = cache.nearest_assessment(key);
    if (!rates || rates->cpu_rows_per_second <= 0) continue;
    const double speedup = rates->rows_per_second / rates->cpu_rows_per_second;
    if (speedup > 1) found.push_back({key, speedup});
  }
  std::sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.speedup > b.speedup; });
  return found;
}

}  // namespace

FasterDevices::FasterDevices(const core::Plan& plan, const std::function<std::uint64_t()>& groups,
                             const std::vector<std::string>& among) {
  const auto is_among = [&](const auto& matches) {
    return among.empty() || std::any_of(among.begin(), among.end(), matches);
  };
  std::set<std::string> names;
  for (const Gain& gain : gains(plan, groups)) {
    const autotune::Key& key = gain.key;
    if (names.contains(key.device)) continue;
    if (!is_among([&](const std::string& id) { return id.starts_with(key.runtime); })) continue;
    const RuntimeStatus runtime = survey(key.runtime);
    for (const DeviceInfo& device : runtime.devices) {
      if (device.name != key.device || device.compute_units != key.compute_units) continue;
      if (!is_among([&](const std::string& id) { return id == device.id; })) continue;
      present.push_back({device.id, gain.speedup});
      names.insert(key.device);
    }
    if (names.contains(key.device)) continue;
    absent.push_back(fmt::format("'{}' would gain, but {} does not find it{}{}", key.device,
                                 key.runtime, runtime.absent_reason.empty() ? "" : ": ",
                                 runtime.absent_reason));
  }
}

}  // namespace keyfold::gpu
