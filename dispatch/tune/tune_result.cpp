#include "dispatch/tune/tune_result.hpp"

#include <algorithm>

#include "core/fail.hpp"

namespace keyfold::detail {
namespace {

std::vector<autotune::Configuration> path_of(const autotune::Search& search) {
  std::vector<autotune::Configuration> path;
  for (const autotune::Point& point : search.points()) {
    if (point.stage != autotune::Point::Stage::hole) path.push_back(point.configuration);
  }
  return path;
}

}  // namespace

void describe_entry(const autotune::Entry& entry, TuneResult& result) {
  result.device = entry.key.device;
  result.driver = entry.key.driver;
  result.shape = entry.key.shape;
  if (entry.winner) set_configuration(result, *entry.winner);
  const autotune::Assessment assessment = entry.assessment.value_or(autotune::Assessment{});
  result.gain = assessment.gain;
  result.rows_per_second = assessment.rows_per_second;
  result.cpu_rows_per_second = assessment.cpu_rows_per_second;
}

autotune::Configuration run_search(autotune::Search& search, const autotune::Measure& measure,
                                   TuneResult& result) {
  while (const std::optional<autotune::Configuration> configuration = search.next()) {
    const std::optional<double> time = measure(*configuration);
    result.cost_ms += time.value_or(0);
    search.report(time);
  }
  result.points_measured = path_of(search).size();
  if (const std::optional<autotune::Configuration> best = search.best()) return *best;
  core::fail(ErrorCode::device, "no configuration can be launched; try `keyfold check`");
}

std::vector<SweepPoint> sweep_points(const autotune::Landscape& landscape,
                                     const autotune::Search& search) {
  const std::vector<autotune::Configuration> path = path_of(search);
  std::vector<SweepPoint> points;
  for (const auto& [configuration, samples] : autotune::fastest_first(landscape)) {
    SweepPoint& point = points.emplace_back();
    set_configuration(point, configuration);
    point.ms = autotune::typical_time(samples);
    const auto visit = std::find(path.begin(), path.end(), configuration);
    if (visit != path.end()) point.step = static_cast<int>(visit - path.begin()) + 1;
  }
  return points;
}

}  // namespace keyfold::detail
