// The released buffers that a CUDA or HIP device keeps, since freeing waits for every stream.
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

using stand_in::Call;
using stand_in::call_count;

class SpareBuffers : public StandInTest {
 protected:
  static int live(const char* kind) { return stand_in::live_handles()[kind]; }
};

TEST_P(SpareBuffers, ServeTheRequestsThatTheyFit) {
  device->limit_spare_buffers(1 << 20);
  const std::size_t frees = call_count(Call::freeing);
  const std::byte* first = device->allocate_pinned(1000)->data();
  EXPECT_EQ(device->allocate_pinned(501)->data(), first);
  EXPECT_NE(device->allocate_pinned(500)->data(), first);
  EXPECT_NE(device->allocate_pinned(1001)->data(), first);
  const auto held = device->allocate_pinned(1000);
  EXPECT_EQ(held->data(), first);
  EXPECT_NE(device->allocate_pinned(1000)->data(), first);
  EXPECT_EQ(call_count(Call::freeing), frees);
}

TEST_P(SpareBuffers, StayWithinTheLimitAndCountAsFree) {
  device->limit_spare_buffers(5000);
  const std::size_t unused = device->free_memory();
  for (const std::size_t bytes : {100, 1000, 3000, 6000}) device->allocate(bytes);
  EXPECT_EQ(live("memory"), 3);
  EXPECT_EQ(device->free_memory(), unused);
  device->allocate(4500);
  EXPECT_EQ(live("memory"), 1);
}

TEST_P(SpareBuffers, AreFreedWhenTheDriverRunsOut) {
  device->limit_spare_buffers(1 << 20);
  const stand_in::Crowding crowding(10'000);
  device->allocate(4000);
  const auto large = device->allocate(9000);
  EXPECT_EQ(live("memory"), 1);
  EXPECT_THROW(device->allocate(2000), MemoryRefused);
}

INSTANTIATE_TEST_SUITE_P(Simulated, SpareBuffers, simulated_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
