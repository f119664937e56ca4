#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "tests/gpu/stand_in/host/kernel_abi.hpp"

namespace keyfold::gpu::stand_in::host {

/// A kernel library, loaded.
class Module {
 public:
  explicit Module(std::string_view library);

  /// Null if there is no such kernel.
  const KernelEntry* find(std::string_view name) const;
  /// Runs the groups one after another. Returns the kernel's fault, or nothing.
  std::string run(const KernelEntry& kernel, const char* arguments, unsigned groups,
                  unsigned group_size, void (*on_load)(const void*, unsigned long)) const;

 private:
  std::shared_ptr<void> handle_;
  const Library* library_;
};

}  // namespace keyfold::gpu::stand_in::host
