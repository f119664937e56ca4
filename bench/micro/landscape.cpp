#include "bench/micro/landscape.hpp"

#include <fmt/format.h>

#include <string_view>
#include <vector>

#include "keyfold/tune.hpp"

namespace keyfold::bench {
namespace {

constexpr std::string_view kPointPrefix = "point/";

std::string configuration_of(const auto& point) {
  return fmt::format("{}/{}/{}", point.strategy, point.groups_per_unit, point.group_size);
}

class DisplayReporter final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& context) override { return chosen_->ReportContext(context); }
  void Finalize() override { chosen_->Finalize(); }

  void ReportRuns(const std::vector<Run>& runs) override {
    if (dynamic_cast<benchmark::ConsoleReporter*>(chosen_) == nullptr) {
      return chosen_->ReportRuns(runs);
    }
    std::vector<Run> brief = runs;
    for (Run& run : brief) {
      std::erase_if(run.counters,
                    [](const auto& counter) { return counter.first.starts_with(kPointPrefix); });
    }
    chosen_->ReportRuns(brief);
  }

 private:
  BenchmarkReporter* chosen_ = benchmark::CreateDefaultDisplayReporter();  // The library's own.
};

}  // namespace

void time_landscape(benchmark::State& state, const std::string& device, std::uint64_t groups,
                    const std::function<void()>& between_samples) {
  const TuneOptions options{.device = device,
                            .groups = {groups},
                            .shape = "sum",
                            .exhaustive = true,
                            .progress = [&](const TuneProgress&) { between_samples(); }};
  while (state.KeepRunning()) {
    const TuneResult result = tune(options).front();
    const Sweep sweep = result.sweep.value_or(Sweep{});
    for (const SweepPoint& point : sweep.points) {
      state.counters[std::string(kPointPrefix) + configuration_of(point)] = point.ms;
    }
    state.SetLabel(configuration_of(result));
  }
}

std::unique_ptr<benchmark::BenchmarkReporter> make_display_reporter() {
  return std::make_unique<DisplayReporter>();
}

}  // namespace keyfold::bench
