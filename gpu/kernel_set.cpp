#include "gpu/kernel_set.hpp"

#include <fmt/format.h>

#include <aggregate_kernels.hpp>
#include <algorithm>
#include <common_kernels.hpp>
#include <table_kernels.hpp>

#include "core/tuning.hpp"
#include "gpu/runtime/program_cache.hpp"

namespace keyfold::gpu {
namespace {

/// CUDA gives a work group no more than this without a request. Four groups of this size fill a
/// compute unit of an H100.
constexpr std::size_t kMostLocalBytes = 48 * core::kKiB;
/// Some drivers keep a kernel's arguments in local memory.
constexpr std::size_t kDriversLocalBytes = 256;

constexpr std::array<std::string_view, kStrategyNames.size()> kStrategyMacros{
    "KF_SHARED", "KF_INDEPENDENT", "KF_WORKGROUP_LOCAL"};

std::string common_source(const DeviceInfo& device) {
  return fmt::format("{}{}", device.is_cpu ? "#define KF_CPU_DEVICE\n" : "",
                     embedded::kCommonKernels);
}

}  // namespace

std::size_t local_words(const DeviceInfo& device) {
  return (std::min(device.local_memory, kMostLocalBytes) - kDriversLocalBytes) / sizeof(core::Word);
}

std::string table_source(const DeviceInfo& device) {
  return common_source(device).append(embedded::kTableKernels);
}

std::string aggregate_source(const DeviceInfo& device, Strategy strategy,
                             const std::string& header) {
  return fmt::format("#define {}\n#define KF_LOCAL_WORDS {}\n{}{}{}",
                     kStrategyMacros[index_of(strategy)], local_words(device), header,
                     common_source(device), embedded::kAggregateKernels);
}

Kernel& KernelSet::Built::kernel(const std::string& name) {
  std::unique_ptr<Kernel>& known = kernels[name];
  if (known == nullptr) known = program->kernel(name);
  return *known;
}

Kernel& KernelSet::kernel(const std::string& name) {
  if (table_program_.program == nullptr) {
    table_program_.program = build_program(device_, table_source(device_.info()));
  }
  return table_program_.kernel(name);
}

Kernel& KernelSet::kernel(const std::string& name, Strategy strategy, const std::string& header) {
  Built& built = aggregate_programs_[index_of(strategy)][header];
  if (built.program == nullptr) {
    built.program = build_program(device_, aggregate_source(device_.info(), strategy, header));
  }
  return built.kernel(name);
}

}  // namespace keyfold::gpu
