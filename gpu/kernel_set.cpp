#include "gpu/kernel_set.hpp"

#include <algorithm>
#include <kernels.hpp>

#include "core/word.hpp"
#include "gpu/runtime/program_cache.hpp"

namespace keyfold::gpu {
namespace {

/// Enough work items to fill a compute unit of any GPU.
constexpr std::size_t kGroupsPerUnit = 8;
constexpr std::size_t kGroupSize = 256;

}  // namespace

std::string kernel_source(bool for_cpu_device) {
  return std::string(for_cpu_device ? "#define KF_CPU_DEVICE\n" : "").append(embedded::kKernels);
}

KernelSet::KernelSet(Device& device, DeviceTimes* times)
    : info_(device.info()),
      program_(build_program(device, kernel_source(info_.is_cpu))),
      queue_(make_timed_queue(device, times)) {}

Kernel& KernelSet::kernel(const std::string& name) {
  std::unique_ptr<Kernel>& known = kernels_[name];
  if (known == nullptr) known = program_->kernel(name);
  return *known;
}

void KernelSet::run(const std::string& name, std::size_t items,
                    const std::vector<KernelArgument>& arguments) {
  if (items == 0) return;
  Kernel& chosen = kernel(name);
  const std::size_t size = info_.is_cpu ? 1 : std::min(kGroupSize, chosen.max_group_size());
  const std::size_t groups =
      std::min(kGroupsPerUnit * info_.compute_units, core::ceil_div(items, kGroupSize));
  queue_->launch(chosen, groups, size, arguments);
}

}  // namespace keyfold::gpu
