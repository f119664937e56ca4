#include "dispatch/tune/tune_case.hpp"

#include <algorithm>
#include <chrono>

#include "autotune/sweep_file.hpp"
#include "core/fail.hpp"
#include "dispatch/settings.hpp"
#include "dispatch/tune/tune_result.hpp"
#include "gpu/tuning/rig.hpp"

namespace keyfold::detail {
namespace {

using autotune::Configuration;
using autotune::Landscape;

/// The blocks of input after every group has come: enough for copies and kernels to overlap.
constexpr std::size_t kSteadyBlocks = 4;
/// The very best of a sweep owes something to luck, so this many are timed again.
constexpr std::size_t kSweepFinalists = 4;

std::string text_of(const Configuration& configuration) {
  return fmt::format("{} {} x {}", name_of(configuration.strategy), configuration.groups_per_unit,
                     configuration.group_size);
}

class CaseTuner {
 public:
  CaseTuner(const TuneCase& job, const TuneOptions& options,
            const std::function<void(const std::string&)>& announce)
      : job_(job), options_(options), announce_(announce) {}

  TuneResult run() {
    const TuneInput no_rows(job_.shape, job_.groups, 0);
    auto rig = std::make_unique<gpu::Rig>(no_rows.table().schema(), no_rows.query(),
                                          on_device(job_.device), detail::default_tuning());
    const autotune::Key key = rig->key(job_.groups);
    entry_ = cache_.find(key).value_or(autotune::Entry{key});
    if (options_.exhaustive || !entry_.winner || !rig->space().contains(*entry_.winner)) {
      entry_ = {key};
    }
    if (!entry_.assessment) {
      const std::size_t block = rig->block_rows();
      const TuneInput input(job_.shape, job_.groups,
                            core::round_up(job_.groups, block) + kSteadyBlocks * block);
      rig->load(input.table().batch(), job_.groups);
      const auto [winner, gain] = find_winner(*rig);
      rig.reset();  // The check needs its memory.
      keep(input, winner, gain);
    }
    result_.groups = job_.groups;
    describe_entry(entry_, result_);
    return result_;
  }

 private:
  using Clock = std::chrono::steady_clock;

  static double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
  }

  Options on_device(const std::string& device) const {
    return {.device = device, .cancel = options_.cancel};
  }

  autotune::Measure measure_on(gpu::Rig& rig, const char* activity) const {
    return [this, &rig, activity](const Configuration& configuration) {
      announce_(fmt::format("{} {}", activity, text_of(configuration)));
      return rig.time(configuration);
    };
  }

  /// The search's choice must beat the default, and the sweep's best, side by side.
  std::pair<Configuration, double> find_winner(gpu::Rig& rig) {
    const Configuration standard = rig.default_configuration();
    // A search that is to be judged against a sweep gets no help from the cache.
    const auto nearest = options_.exhaustive ? std::nullopt : cache_.nearest(entry_.key);
    const std::optional<Configuration> hint = nearest ? nearest->winner : std::nullopt;
    autotune::Search search(rig.space(), rig.starts(hint));
    const Clock::time_point start = Clock::now();
    const Configuration found =
        entry_.winner ? *entry_.winner : run_search(search, measure_on(rig, "trying"), result_);

    std::vector<Configuration> swept;
    if (options_.exhaustive) swept = sweep(rig, search, seconds_since(start));
    std::vector<Configuration> finalists{found, standard};
    finalists.insert(finalists.end(), swept.begin(), swept.end());
    const Landscape field = autotune::side_by_side(finalists, measure_on(rig, "comparing"));
    if (field.empty()) core::fail(ErrorCode::device, "device '{}' stopped launching", job_.device);

    if (result_.sweep) {
      result_.sweep->search_slowdown = least_time(field, {found}) / least_time(field, swept);
    }
    return {field[0].configuration, least_time(field, {standard}) / least_time(field, finalists)};
  }

  /// Returns the fastest few.
  std::vector<Configuration> sweep(gpu::Rig& rig, const autotune::Search& search,
                                   double search_seconds) {
    const Clock::time_point start = Clock::now();
    const Landscape landscape = autotune::sweep(rig.space(), measure_on(rig, "sweeping"));
    result_.sweep = {.points = sweep_points(landscape, search),
                     .search_seconds = search_seconds,
                     .sweep_seconds = seconds_since(start)};
    if (!options_.record.empty()) {
      autotune::write_sweep_file(options_.record, {entry_.key.device, job_.groups, landscape});
    }
    std::vector<Configuration> fastest(std::min(kSweepFinalists, landscape.size()));
    for (std::size_t i = 0; i < fastest.size(); ++i) fastest[i] = landscape[i].configuration;
    return fastest;
  }

  void keep(const TuneInput& input, const Configuration& winner, double gain) {
    announce_("checking " + text_of(winner));
    Options pinned = on_device(job_.device);
    set_configuration(pinned, winner);
    input.run(pinned);  // The rate is to leave out compiling, and filling the pools.
    const TuneInput::Run device = input.run(pinned);
    const TuneInput::Run cpu = input.run(on_device("cpu"));
    if (device.answer != cpu.answer) {
      core::fail(ErrorCode::device,
                 "device '{}' does not give the CPU's answer with {} for '{}' and {} groups; try "
                 "`keyfold check`",
                 job_.device, text_of(winner), entry_.key.shape, job_.groups);
    }
    entry_ = {entry_.key, winner, {{gain, device.rows_per_second, cpu.rows_per_second}}};
    if (cache_.save(entry_)) return;
    core::fail(ErrorCode::io,
               "cannot keep a winner in '{}', which is read-only, open to other users or a newer "
               "version's; set KEYFOLD_CACHE_DIR to another folder",
               cache_.path().string());
  }

  const TuneCase& job_;
  const TuneOptions& options_;
  const std::function<void(const std::string&)>& announce_;
  const autotune::TuningCache cache_;
  autotune::Entry entry_;
  TuneResult result_;
};

}  // namespace

TuneResult tune_case(const TuneCase& job, const TuneOptions& options,
                     const std::function<void(const std::string&)>& announce) {
  return CaseTuner(job, options, announce).run();
}

}  // namespace keyfold::detail
