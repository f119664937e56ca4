#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

using stand_in::Call;

class Failures : public StandInTest {
 protected:
  /// Uses every kind of call.
  void work(const Program& program) const {
    const Mirror words(*device, {1, 2, 3, 4});
    const Mirror copy(*device, Words(4));
    const auto first = device->make_queue();
    const auto second = device->make_queue();
    const KernelArgument arguments[] = {words.buffer.get()};
    words.upload(*first);
    first->zero(*words.buffer, 0, 8);
    first->launch(*program.kernel("barriers"), 1, 4, arguments);
    second->wait_for(*first->mark());
    second->copy(*words.buffer, 0, *copy.buffer, 0, copy.bytes);
    second->mark()->wait();
    EXPECT_EQ(copy.fetch(*second), (Words{3, 2, 0, 4}));
  }

  /// Fails each call of a kind in turn. Returns how many of the failures reached the caller.
  static int sweep(Call call, const std::function<void()>& body) {
    const auto handles = stand_in::live_handles();
    for (int nth = 1, reported = 0;; ++nth) {
      SCOPED_TRACE(nth);
      const stand_in::Failure failure(call, nth);
      try {
        body();
      } catch (const Error&) {
        EXPECT_THAT([] { throw; },
                    fails_with("^(cl|cu|hip|nvrtc)[A-Za-z0-9_]+ failed: "
                               "(CL_|CUDA_ERROR_|NVRTC_ERROR_|hipError|HIPRTC_ERROR_)"));
        ++reported;
      }
      EXPECT_EQ(stand_in::live_handles(), handles);
      if (!failure.happened()) return reported;
    }
  }

  bool is_opencl() const { return GetParam().starts_with("opencl"); }
};

TEST_P(Failures, OfAnyCallAreDeviceErrorsAndLeakNothing) {
  const auto program = build(embedded::kTestKernels);
  const auto body = [&] { work(*program); };
  // OpenCL also maps or places each buffer, and allocates a word for each queue.
  EXPECT_EQ(sweep(Call::allocation, body), is_opencl() ? 10 : 4);
  EXPECT_EQ(sweep(Call::copy, body), 4);
  EXPECT_EQ(sweep(Call::launch, body), 1);
  EXPECT_EQ(sweep(Call::creation, body), 5);
  EXPECT_EQ(sweep(Call::wait, body), is_opencl() ? 4 : 2);
}

TEST_P(Failures, OfABuild) {
  const auto compile = [&] { device->compile(std::string(embedded::kTestKernels)); };
  EXPECT_EQ(sweep(Call::build, compile), is_opencl() ? 1 : 2);
}

TEST_P(Failures, OfOpening) {
  device.reset();
  forget_devices();
  const int reported = sweep(Call::creation, [] {
    open_device(GetParam());
    forget_devices();
  });
  EXPECT_EQ(reported, is_opencl() ? 2 : GetParam().starts_with("cuda") ? 1 : 0);
}

TEST_P(Failures, OfAForeignBinary) {
  const std::vector<std::byte> rubbish(64);
  EXPECT_THAT([&] { device->load(rubbish); }, fails_with("BINARY|Binary"));
}

/// The failures that a real driver can be made to report.
using Refusals = DeviceTest;

TEST_P(Refusals, OfSourceQuoteTheCompilerAndTheSourcesOwnLine) {
  // NVRTC puts the line in brackets, and NVIDIA's OpenCL counts the dialect's lines too.
  const bool ignores_line_marks =
      GetParam().starts_with("opencl") && device->info().name.starts_with("NVIDIA");
  EXPECT_THAT([&] { build("\n\nKF_KERNEL k() { undeclared_name = 1; }"); },
              fails_with(ignores_line_marks ? "undeclared_name" : "[:(]3[:)].*undeclared_name"));
}

TEST_P(Refusals, OfAMissingKernel) {
  EXPECT_THAT([&] { build(embedded::kTestKernels)->kernel("absent"); },
              fails_with("INVALID_KERNEL_NAME|NOT_FOUND|NotFound"));
}

TEST_P(Refusals, OfTooLargeAnAllocation) {
  // NVIDIA's OpenCL grants more than the largest allocation that it names.
  EXPECT_THAT([&] { device->allocate(2 * device->info().global_memory); },
              fails_with("INVALID_BUFFER_SIZE|ALLOCATION_FAILURE|OUT_OF_MEMORY|OutOfMemory"));
}

INSTANTIATE_TEST_SUITE_P(All, Failures, all_devices(), device_name);
INSTANTIATE_TEST_SUITE_P(All, Refusals, all_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
