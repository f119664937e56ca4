#include "tests/gpu/device_paths.hpp"

#include <bit>

#include "gpu/configuration.hpp"
#include "gpu/kernel_set.hpp"
#include "gpu/runtime/registry.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {
namespace {

bool needs_the_cpu(const std::string& function, const Type& type) {
  static const std::set<std::string> always = {"approx_count_distinct",
                                               "approx_quantile",
                                               "arg_max",
                                               "arg_min",
                                               "count_distinct",
                                               "median",
                                               "quantile",
                                               "top_k",
                                               "bit_and",
                                               "bit_or",
                                               "bit_xor",
                                               "product"};
  if (always.contains(function)) return true;
  return (function == "min" || function == "max" || function == "any_value") &&
         (type.kind == Kind::string || type.kind == Kind::view);
}

/// Leaves four slots at which a search may start.
Trait colliding() {
  return {"colliding", [](Path& path) {
            path.tuning.hash_mask = 0b1010;
            path.max_rows = 1000;
          }};
}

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

std::vector<Path> device_paths() {
  gpu::KernelSet kernels(*gpu::open_device(kGpu));
  std::vector<Path> all = {
      {push(3), on_device(kGpu), shrunk(), colliding()},
      {steps(1), on_device(kGpu)},
      {pull(2), on_device(kCpuAndGpu), shrunk()},
      {push(2), on_device(kCpuAndGpu, "global"), shrunk(), tiny_table_and_blocks(8 * core::kKiB)}};
  for (const std::string_view name : gpu::kStrategyNames) {
    const std::string strategy(name);
    const Trait forced = on_device(kGpu, strategy);
    const auto largest =
        static_cast<int>(std::bit_floor(kernels.kernel("aggregate_" + strategy).max_group_size()));
    all.push_back({pull(1), forced});
    all.push_back({stream(2), forced, configured(1, 1), tiny_table_and_blocks(8 * core::kKiB)});
    all.push_back({push(2), forced, configured(1024, 1), least_device_memory()});
    all.push_back({pull(1), forced, configured(1024, largest)});
  }
  return all;
}

}  // namespace keyfold::test
