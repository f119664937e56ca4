#include "keyfold/tune.hpp"

#include <algorithm>
#include <tuple>

#include "autotune/sweep_file.hpp"
#include "core/fail.hpp"
#include "dispatch/tune/tune_case.hpp"
#include "dispatch/tune/tune_result.hpp"
#include "keyfold/devices.hpp"

namespace keyfold {
namespace {

std::vector<std::uint64_t> group_counts_to_tune(const TuneOptions& options) {
  for (const std::uint64_t groups : options.groups) {
    if (groups >= 1 && groups <= TuneOptions::kMaxGroups) continue;
    core::fail(ErrorCode::invalid_argument, "groups is {}; use 1 to {}", groups,
               TuneOptions::kMaxGroups);
  }
  // From one contended group, through local memory and the caches, to main memory.
  return options.groups.empty() ? std::vector<std::uint64_t>{1, 16, 128, 1024, 16384, 1 << 20}
                                : options.groups;
}

std::vector<detail::TuneShape> shapes_to_tune(const TuneOptions& options) {
  using enum detail::TuneShape;
  if (options.shape.empty()) {
    return options.record.empty() ? std::vector{sum, count, mean, text} : std::vector{sum};
  }
  return {static_cast<detail::TuneShape>(
      core::parse_option("shape", options.shape, detail::tune_shape_names()))};
}

std::vector<std::string> devices_to_tune(const TuneOptions& options) {
  if (options.device == "cpu" || options.device == "auto") {
    core::fail(ErrorCode::invalid_argument,
               "device is '{}', but only a GPU is tuned; name one, such as 'opencl:0'",
               options.device);
  }
  if (!options.device.empty()) return {options.device};
  std::vector<std::string> ids;
  for (const Device& device : devices()) {
    if (device.id != "cpu") ids.push_back(device.id);
  }
  if (ids.empty()) core::fail(ErrorCode::device, "there is no GPU to tune; see `keyfold devices`");
  return ids;
}

std::vector<detail::TuneCase> cases_to_tune(const TuneOptions& options) {
  const std::vector<std::uint64_t> counts = group_counts_to_tune(options);
  const std::vector<detail::TuneShape> shapes = shapes_to_tune(options);
  std::vector<detail::TuneCase> cases;
  for (const std::string& device : devices_to_tune(options)) {
    for (const detail::TuneShape shape : shapes) {
      for (const std::uint64_t groups : counts) cases.push_back({device, shape, groups});
    }
  }
  if (options.record.empty()) return cases;
  if (!options.exhaustive || cases.size() != 1) {
    core::fail(
        ErrorCode::invalid_argument,
        "record holds one sweep, so it needs exhaustive, one device and one number of groups");
  }
  autotune::check_sweep_path(options.record);
  return cases;
}

}  // namespace

std::vector<TuneResult> tune(const TuneOptions& options) {
  return core::with_errors([&] {
    const std::vector<detail::TuneCase> cases = cases_to_tune(options);
    std::vector<TuneResult> results;
    for (const detail::TuneCase& job : cases) {
      const auto announce = [&](const std::string& step) {
        if (options.cancel && options.cancel->cancelled()) {
          core::fail(ErrorCode::cancelled, "tuning was cancelled");
        }
        if (!options.progress) return;
        const std::string_view shape = detail::tune_shape_names()[static_cast<int>(job.shape)];
        options.progress(
            {results.size(), cases.size(),
             fmt::format("{}, {}, {} groups: {}", job.device, shape, job.groups, step)});
      };
      announce("preparing");
      results.push_back(detail::tune_case(job, options, announce));
    }
    return results;
  });
}

TuneResult replay_tuning(const std::string& sweep_file) {
  return core::with_errors([&] {
    const autotune::SweepFile file = autotune::read_sweep_file(sweep_file);
    const autotune::Space space = autotune::space_of(file.landscape);
    autotune::Search search(
        space, space.starts(autotune::published_default(autotune::Strategy::workgroup_local)));
    TuneResult result;
    result.device = file.device;
    result.groups = file.groups;
    const auto winner = detail::run_search(search, autotune::replay(file.landscape), result);
    detail::set_configuration(result, winner);

    Sweep& sweep = result.sweep.emplace();
    sweep.points = detail::sweep_points(file.landscape, search);
    sweep.search_slowdown = autotune::least_time(file.landscape, {winner}) / sweep.points[0].ms;
    return result;
  });
}

std::vector<TuneResult> cached_tunings() {
  return core::with_errors([] {
    std::vector<TuneResult> results;
    for (const autotune::Entry& entry : autotune::TuningCache().finished()) {
      detail::describe_entry(entry, results.emplace_back());
      results.back().groups = std::uint64_t{1} << entry.key.log2_groups;
    }
    std::sort(results.begin(), results.end(), [](const TuneResult& a, const TuneResult& b) {
      return std::tie(a.device, a.driver, a.shape, a.groups) <
             std::tie(b.device, b.driver, b.shape, b.groups);
    });
    return results;
  });
}

std::size_t clear_tunings() {
  return core::with_errors([] { return autotune::TuningCache().clear(); });
}

}  // namespace keyfold
