#include "gpu/runtime/dialect.hpp"

#include <bit>

#include "gpu/runtime/runtime.hpp"
#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

constexpr std::uint64_t kGroupSize = 64;

std::uint64_t bits(double value) { return std::bit_cast<std::uint64_t>(value); }

/// What the atomics' kernels leave after `n` work items.
Words after_atomics(std::uint64_t n) {
  const std::uint64_t sum_of_olds = n * (n - 1) / 2;
  return {n | n << 32, n << 32,           n << 32, kGroupSize << 57, bits(2.0 * n),
          sum_of_olds, sum_of_olds << 32, 1,       2 * sum_of_olds};
}

class Dialect : public DeviceTest {
 protected:
  Words run(const std::string& name, std::size_t groups, std::size_t size, const Words& words) {
    return run_kernel(*device, *build(embedded::kTestKernels), name, groups, size, words);
  }
};

TEST_P(Dialect, WorkItemsKnowTheirPlace) {
  EXPECT_EQ(run("coordinates", 3, 2, Words(24)),
            (Words{0, 3, 0, 2, 0, 3, 1, 2, 1, 3, 0, 2, 1, 3, 1, 2, 2, 3, 0, 2, 2, 3, 1, 2}));
}

TEST_P(Dialect, TypesHaveTheirWidthAndSign) {
  EXPECT_EQ(run("types", 1, 1, Words(8)), (Words{1, 101, 2, 102, 4, 104, 8, 108}));
}

TEST_P(Dialect, ArithmeticIsExactAndNotContracted) {
  // The product rounds to 1. A fused multiply-add would leave -2^-60.
  const Words words =
      run("arithmetic", 1, 1,
          {~std::uint64_t{0}, ~std::uint64_t{0}, std::bit_cast<std::uint32_t>(-1.5F),
           bits(1 + 0x1p-30), bits(1 - 0x1p-30), bits(-1)});
  EXPECT_EQ(words[0], ~std::uint64_t{1});
  EXPECT_EQ(words[1], bits(-1.5));
  EXPECT_EQ(words[2], bits(0));
}

TEST_P(Dialect, BarriersOrderLocalAndGlobalMemory) {
  EXPECT_EQ(run("barriers", 2, 4, {1, 2, 3, 4, 5, 6, 7, 8}), (Words{3, 2, 1, 4, 7, 6, 5, 8}));
}

TEST_P(Dialect, GlobalAtomics) {
  EXPECT_EQ(run("global_atomics", 8, kGroupSize, Words(9)), after_atomics(8 * kGroupSize));
}

TEST_P(Dialect, LocalAtomics) {
  EXPECT_EQ(run("local_atomics", 1, kGroupSize, Words(9)), after_atomics(kGroupSize));
}

INSTANTIATE_TEST_SUITE_P(All, Dialect, all_devices(), device_name);

#ifdef KEYFOLD_HAS_CUDA
using DialectLoops = DriverTest;

// The OpenCL drivers at hand all have a native maximum.
TEST_F(DialectLoops, StandInForMissingAtomics) {
  SKIP_ON_A_REAL_DEVICE();
  std::string text = with_dialect(std::string(embedded::kDialectCl));
  for (const std::string native : {"MAX64 atomicMax", "ADD_DOUBLE atomicAdd"}) {
    text.replace(text.find("KF_NATIVE_" + native), 2, "NO");
  }
  const auto device = open_device("cuda:0");
  const auto program = device->load(kNvrtc.compile("sm_75", text));
  for (const char* name : {"global_atomics", "local_atomics"}) {
    EXPECT_EQ(run_kernel(*device, *program, name, 1, kGroupSize, Words(9)),
              after_atomics(kGroupSize));
  }
}
#endif

}  // namespace
}  // namespace keyfold::gpu
