#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "keyfold/arrow_abi.h"
#include "keyfold/export.hpp"

namespace keyfold {

struct Device {
  std::string id;    ///< What `Options::device` takes, such as "cpu".
  std::string name;  ///< The maker's name for it.
};

/// The devices that can run a query. The CPU is first. This loads the GPU drivers that are there.
KEYFOLD_API std::vector<Device> devices();

/// A way to reach GPUs.
struct Runtime {
  std::string name;           ///< "opencl", "cuda" or "hip".
  std::string absent_reason;  ///< Why it has no device in `devices()`; empty if it has.
};

KEYFOLD_API std::vector<Runtime> runtimes();

namespace detail {
/// For the Python package, which passes its `sys.path`.
void set_python_path(std::vector<std::string> folders);
/// Also for the Python package, whose arrays name neither an event nor always their device.
void wait_for_stream(ArrowDeviceType type, int device, std::uintptr_t stream);
int cuda_device_of(const void* pointer);
}  // namespace detail

}  // namespace keyfold
