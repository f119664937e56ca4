#pragma once

#include <map>
#include <memory>
#include <string>

#include "gpu/configuration.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// The words of local memory that a work group has for its cache.
std::size_t local_words(const DeviceInfo& device);

/// The source of the kernels that serve every query: those for the table, results and imports.
std::string table_source(const DeviceInfo& device);
/// The source of the fused kernel for one strategy. `header` is a `QueryShape`'s, or empty for the
/// general program.
std::string aggregate_source(const DeviceInfo& device, Strategy strategy,
                             const std::string& header);

/// A device's kernels. Each program is built when it is first needed. For one thread at a time.
class KernelSet {
 public:
  explicit KernelSet(Device& device) : device_(device) {}

  /// A kernel of `table_source`.
  Kernel& kernel(const std::string& name);
  /// A kernel of `aggregate_source`.
  Kernel& kernel(const std::string& name, Strategy strategy, const std::string& header);

 private:
  struct Built {
    std::shared_ptr<Program> program;
    std::map<std::string, std::unique_ptr<Kernel>> kernels;

    Kernel& kernel(const std::string& name);
  };

  Device& device_;
  Built table_program_;
  std::array<std::map<std::string, Built>, kStrategyNames.size()> aggregate_programs_;
};

}  // namespace keyfold::gpu
