#include <span>
#include <type_traits>

#include "api/c/handles.hpp"
#include "api/c/report.hpp"

namespace keyfold::c {
namespace {

// Padding would hold garbage where a later release has a field.
static_assert(std::has_unique_object_representations_v<KeyfoldTuneOptions>);

TuneOptions read_tune_options(const KeyfoldTuneOptions* options) {
  TuneOptions read;
  if (options == nullptr) return read;
  const KeyfoldTuneOptions given = read_sized(*options, "KeyfoldTuneOptions");
  if (given.device != nullptr) read.device = given.device;
  if (given.n_groups > 0) {
    const std::span groups(required(given.groups, "groups"), given.n_groups);
    read.groups.assign(groups.begin(), groups.end());
  }
  if (given.shape != nullptr) read.shape = given.shape;
  read.exhaustive = given.exhaustive != 0;
  if (given.record != nullptr) read.record = given.record;
  if (given.cancel != nullptr) read.cancel = given.cancel->value;
  if (given.progress != nullptr) {
    read.progress = [given](const TuneProgress& now) {
      const KeyfoldTuneProgress progress{now.done, now.total, now.activity.c_str()};
      if (!given.progress(&progress, given.user_data)) {
        core::fail(ErrorCode::cancelled, "the progress callback stopped the tuning");
      }
    };
  }
  return read;
}

const KeyfoldSweep* write_sweep(const Sweep& sweep, Report& report) {
  const auto* points = report.list(sweep.points, [&](const SweepPoint& point) {
    return KeyfoldSweepPoint{.next = nullptr,
                             .strategy = report.text(point.strategy),
                             .groups_per_unit = point.groups_per_unit,
                             .group_size = point.group_size,
                             .ms = point.ms,
                             .step = point.step};
  });
  return report.keep(KeyfoldSweep{.points = points,
                                  .search_slowdown = sweep.search_slowdown,
                                  .search_seconds = sweep.search_seconds,
                                  .sweep_seconds = sweep.sweep_seconds});
}

const KeyfoldTuneResult* write_tunings(const std::vector<TuneResult>& results, Report& report) {
  return report.list(results, [&](const TuneResult& result) {
    return KeyfoldTuneResult{.next = nullptr,
                             .device = report.text(result.device),
                             .driver = report.text(result.driver),
                             .shape = report.text(result.shape),
                             .groups = result.groups,
                             .strategy = report.text(result.strategy),
                             .groups_per_unit = result.groups_per_unit,
                             .group_size = result.group_size,
                             .gain = result.gain,
                             .rows_per_second = result.rows_per_second,
                             .cpu_rows_per_second = result.cpu_rows_per_second,
                             .points_measured = result.points_measured,
                             .cost_ms = result.cost_ms,
                             .sweep = result.sweep ? write_sweep(*result.sweep, report) : nullptr};
  });
}

}  // namespace
}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_tune(const KeyfoldTuneOptions* options, const KeyfoldTuneResult** out,
                           KeyfoldError* error) {
  return give_report(out, error, [&](Report& report) {
    return write_tunings(tune(read_tune_options(options)), report);
  });
}

KeyfoldStatus keyfold_replay_tuning(const char* sweep_file, const KeyfoldTuneResult** out,
                                    KeyfoldError* error) {
  return give_report(out, error, [&](Report& report) {
    return write_tunings({replay_tuning(required(sweep_file, "sweep_file"))}, report);
  });
}

KeyfoldStatus keyfold_cached_tunings(const KeyfoldTuneResult** out, KeyfoldError* error) {
  return give_report(out, error,
                     [](Report& report) { return write_tunings(cached_tunings(), report); });
}

KeyfoldStatus keyfold_clear_tunings(size_t* out, KeyfoldError* error) {
  return give(out, error, clear_tunings);
}
