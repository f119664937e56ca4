#include "tests/gpu/device_paths.hpp"
#include "tests/model/functions.hpp"

#include <gtest/gtest.h>

#include <bit>

#include "gpu/configuration.hpp"
#include "gpu/runtime/registry.hpp"
#include "keyfold/group_by.hpp"
#include "tests/gpu/caller_context.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

bool needs_the_cpu(const Aggregate& aggregate, const Type& type) {
  static const std::set<std::string> always = {"approx_count_distinct",
                                               "approx_quantile",
                                               "arg_max",
                                               "arg_min",
                                               "array_agg",
                                               "first",
                                               "kurtosis",
                                               "last",
                                               "median",
                                               "mode",
                                               "product",
                                               "quantile",
                                               "quantile_disc",
                                               "skewness",
                                               "string_agg",
                                               "top_k",
                                               "weighted_mean"};
  const std::string& name = aggregate.function();
  if (name == "count" || name == "count_distinct" || name == "grouping") return false;
  const Function& function = function_called(name);
  return always.contains(name) || (aggregate.is_distinct() && !function.ignores_repeats()) ||
         (!function.picks() && (type.kind == Kind::interval || type.width == 32));
}

bool can_be_on_a_device(const Field& field) {
  const Type type(field.format);
  return type.kind != Kind::view && type.is_read_in_place() && !field.order &&
         field.run_end_format.empty();
}

/// Row order, and input that is repeated for each grouping set, need the host.
bool can_be_read_on_a_device(const Query& query) {
  const auto has_list = [](const Aggregate& each) {
    return each.function() == "count_distinct" || each.is_distinct();
  };
  return !query.keep_order &&
         (query.grouping_sets.empty() || std::ranges::none_of(query.aggregates, has_list));
}

/// Leaves four slots at which a search may start.
Trait colliding() {
  return {"colliding", [](Path& path) {
            path.tuning.hash_mask = 0b1010;
            path.max_rows = 1000;
          }};
}

/// One context for each device, and so one build of the kernels, until the test suite ends.
struct SuiteContexts final : testing::EmptyTestEventListener {
  static SuiteContexts& get() {
    static SuiteContexts* const contexts = [] {
      auto* listener = new SuiteContexts;
      testing::UnitTest::GetInstance()->listeners().Append(listener);
      return listener;
    }();
    return *contexts;
  }
  void OnTestSuiteEnd(const testing::TestSuite& /*suite*/) override { callers.clear(); }

  std::map<std::string, std::unique_ptr<CallerContext>> callers;
};

}  // namespace

Trait on_device(const std::string& device, const std::string& strategy) {
  return {device + ":" + strategy, [=](Path& path) {
            path.options.device = device;
            path.options.strategy = strategy;
            path.options.autotune = false;
            path.cannot_run = needs_the_cpu;
          }};
}

Trait configured(int groups_per_unit, int group_size) {
  return {std::to_string(groups_per_unit) + "x" + std::to_string(group_size), [=](Path& path) {
            path.options.groups_per_unit = groups_per_unit;
            path.options.group_size = group_size;
          }};
}

Trait tiny_table_and_blocks(std::size_t block_bytes) {
  return {"tiny", [=](Path& path) {
            path.tuning.device_first_groups = 1;
            path.tuning.device_block_bytes = block_bytes;
          }};
}

Trait least_device_memory() {
  return {"device:1MiB", [](Path& path) { path.options.device_memory_limit = core::kMiB; }};
}

Trait specialised() {
  return {"specialised", [](Path& path) { path.tuning.device_specialised_rows = 0; }};
}

Trait input_and_result_on(const std::string& device) {
  const auto run = [=](const Input& input, const Query& query,
                       Options options) -> std::optional<std::pair<Frame, Stats>> {
    if (!std::ranges::all_of(input.fields, can_be_on_a_device) || !can_be_read_on_a_device(query))
      return std::nullopt;
    std::unique_ptr<CallerContext>& caller = SuiteContexts::get().callers[device];
    if (caller == nullptr || caller->get() == nullptr)
      caller = std::make_unique<CallerContext>(device);
    options.result_on_device = true;
    const Result result = group_by(caller->stream(input).get(), query, options);
    if (caller->batches_out() != 0) throw std::runtime_error("some of the input was not released");
    if (caller->get() == nullptr) caller.reset();
    return std::pair(read_from_device(result), result.stats());
  };
  return {"in_place", [=](Path& path) { path.run_on_device = run; }};
}

std::vector<Path> device_paths() {
  const auto largest =
      static_cast<int>(std::bit_floor(gpu::open_device(kGpu)->info().max_group_size));
  const Trait tiny = tiny_table_and_blocks(8 * core::kKiB);
  std::vector<Path> all = {{push(3), on_device(kGpu), shrunk(), colliding()},
                           {steps(1), on_device(kGpu)},
                           {pull(2), on_device(kCpuAndGpu), shrunk()},
                           {push(2), on_device(kCpuAndGpu, "global"), shrunk(), tiny}};
  for (const std::string_view name : gpu::kStrategyNames) {
    const Trait forced = on_device(kGpu, std::string(name));
    all.push_back({pull(1), forced, input_and_result_on(kGpu)});
    all.push_back({stream(2), forced, configured(1, 1), tiny, shrunk()});
    all.push_back({push(2), forced, configured(64, 1), least_device_memory()});
    all.push_back({pull(1), forced, configured(16, largest)});
  }
  return all;
}

}  // namespace keyfold::test
