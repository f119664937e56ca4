// What the library says about itself.

#include "cpu/cpu_backend.hpp"
#include "cpu/machine.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold {

std::string_view version() noexcept { return KEYFOLD_VERSION; }

std::vector<Device> devices() { return {{std::string(cpu::kDeviceId), cpu::processor_name()}}; }

std::string_view to_string(ErrorCode code) noexcept {
  switch (code) {
    case ErrorCode::invalid_argument:
      return "invalid_argument";
    case ErrorCode::unsupported:
      return "unsupported";
    case ErrorCode::overflow:
      return "overflow";
    case ErrorCode::out_of_memory:
      return "out_of_memory";
    case ErrorCode::io:
      return "io";
    case ErrorCode::device:
      return "device";
    case ErrorCode::cancelled:
      return "cancelled";
  }
  return "unknown";
}

}  // namespace keyfold
