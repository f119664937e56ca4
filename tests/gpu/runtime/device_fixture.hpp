#pragma once

#include <gmock/gmock.h>

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "gpu/runtime/registry.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/gpu/runtime/device_error.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"
#include "tests/gpu/tested_device.hpp"

namespace keyfold::gpu {

using Words = std::vector<std::uint64_t>;

/// Words in pinned memory, and as many on the device.
struct Mirror {
  Mirror(Device& device, const Words& words);

  void upload(Queue& queue) const { queue.upload(host->data(), *buffer, 0, bytes); }
  void download(Queue& queue) const { queue.download(*buffer, 0, bytes, host->data()); }
  void set(const Words& words) const;
  /// The host's, as they are now.
  Words words() const;
  /// The device's, once the queue has finished.
  Words fetch(Queue& queue) const;

  std::size_t bytes;
  std::unique_ptr<PinnedBuffer> host;
  std::unique_ptr<DeviceBuffer> buffer;
};

/// Runs a kernel whose one argument is a buffer, and returns what it leaves there.
Words run_kernel(Device& device, const Program& program, const std::string& name,
                 std::size_t groups, std::size_t group_size, const Words& words);

/// Starts with an empty cache. Fails if the test leaks a handle or breaks a driver's contract.
class DriverTest : public testing::Test {
 protected:
  void TearDown() override;

  autotune::ScratchCache cache;
};

/// Opens the device that the parameter names, and skips if its runtime is absent. It keeps no spare
/// buffers, so that the stand-ins see a buffer that is released too soon.
class DeviceTest : public DriverTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override;
  void TearDown() override;

  std::shared_ptr<Program> build(std::string_view source) const {
    return build_program(*device, std::string(source));
  }

  std::shared_ptr<Device> device;
};

/// The same for tests that only the stand-ins can run.
class StandInTest : public DeviceTest {
 protected:
  void SetUp() override;
};

/// The second devices show a call that is made with the wrong device current.
inline auto simulated_devices() { return testing::Values("cuda:0", "cuda:1", "hip:1"); }
/// The real device if there is one to test, and otherwise these.
inline auto real_device_or(std::vector<std::string> ids) {
  if (!test::real_device().empty()) ids = {test::real_device()};
  return testing::ValuesIn(ids);
}
inline auto all_devices() { return real_device_or({"opencl:0", "cuda:0", "cuda:1", "hip:1"}); }
std::string device_name(const testing::TestParamInfo<std::string>& info);

}  // namespace keyfold::gpu
