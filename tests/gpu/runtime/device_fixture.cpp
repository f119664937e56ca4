#include "tests/gpu/runtime/device_fixture.hpp"

#include <algorithm>

namespace keyfold::gpu {

Mirror::Mirror(Device& device, const Words& words)
    : bytes(words.size() * sizeof(std::uint64_t)),
      host(device.allocate_pinned(bytes)),
      buffer(device.allocate(bytes)) {
  set(words);
}

void Mirror::set(const Words& words) const {
  std::copy(words.begin(), words.end(), reinterpret_cast<std::uint64_t*>(host->data()));
}

Words Mirror::words() const {
  const auto* first = reinterpret_cast<const std::uint64_t*>(host->data());
  return {first, first + bytes / sizeof *first};
}

Words Mirror::fetch(Queue& queue) const {
  download(queue);
  queue.finish();
  return words();
}

Words run_kernel(Device& device, const Program& program, const std::string& name,
                 std::size_t groups, std::size_t group_size, const Words& words) {
  const Mirror mirror(device, words);
  const auto queue = device.make_queue();
  const KernelArgument arguments[] = {mirror.buffer.get()};
  mirror.upload(*queue);
  queue->launch(*program.kernel(name), groups, group_size, arguments);
  return mirror.fetch(*queue);
}

void DriverTest::TearDown() {
  forget_devices();
  EXPECT_THAT(stand_in::live_handles(), testing::IsEmpty());
  EXPECT_THAT(stand_in::take_violations(), testing::IsEmpty());
}

void DeviceTest::SetUp() {
  const RuntimeStatus runtime = survey(GetParam().substr(0, GetParam().find(':')));
  if (runtime.devices.empty()) GTEST_SKIP() << runtime.absent_reason;
  device = open_device(GetParam());
  device->limit_spare_buffers(0);
}

void StandInTest::SetUp() {
  SKIP_ON_A_REAL_DEVICE();
  DeviceTest::SetUp();
}

void DeviceTest::TearDown() {
  device.reset();
  DriverTest::TearDown();
}

std::string device_name(const testing::TestParamInfo<std::string>& info) {
  std::string name = info.param;
  std::erase(name, ':');
  return name;
}

}  // namespace keyfold::gpu
