// libFuzzer's way into the target that the build names.

#include <cstddef>
#include <cstdint>

#include "tests/fuzz/targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  keyfold::fuzz::KEYFOLD_FUZZ_TARGET({reinterpret_cast<const char*>(data), size});
  return 0;
}
