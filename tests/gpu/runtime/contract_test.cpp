// Calls the CUDA and HIP stand-ins directly, as keyfold's classes cannot, to break their contracts.
#include <thread>

#include "gpu/runtime/streams/objects.hpp"
#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

#ifdef KEYFOLD_HAS_CUDA
#include "gpu/runtime/cuda/api.hpp"
#endif
#ifdef KEYFOLD_HAS_HIP
#include "gpu/runtime/hip/api.hpp"
#endif

namespace keyfold::gpu {
namespace {

using streams::OpenDevice;

class Contract : public DriverTest {
 protected:
  void SetUp() override {
    SKIP_ON_A_REAL_DEVICE();
    survey();
  }

  static void expect_breach(const std::function<void()>& body, const std::string& status) {
    EXPECT_THAT(body, fails_with(status));
    EXPECT_THAT(stand_in::take_violations(), testing::SizeIs(1));
  }

  template <typename Api>
  static void expect_checked_lifetimes(const std::string& other_id) {
    const OpenDevice<Api> own(0);
    const OpenDevice<Api> other(1);
    const std::string bad_value = "INVALID_VALUE|InvalidValue";
    const std::string bad_handle = "INVALID_HANDLE|InvalidHandle";

    const auto memory = own.get(&Api::allocate, 8);
    EXPECT_EQ(stand_in::live_handles()["memory"], 1);
    expect_breach([&] { other.call(&Api::free, memory); }, bad_value);
    own.call(&Api::free, memory);
    expect_breach([&] { own.call(&Api::free, memory); }, bad_value);

    const auto stream = own.get(&Api::create_stream, 0);
    const auto event = other.get(&Api::create_event, 0);
    expect_breach([&] { own.call(&Api::record_event, event, stream); }, bad_handle);
    expect_breach([&] { other.get(&Api::elapsed_time, event, event); }, bad_handle);
    other.call(&Api::destroy_event, event);
    own.call(&Api::destroy_stream, stream);
    expect_breach([&] { own.call(&Api::wait_for_stream, stream); }, bad_handle);

    const auto binary =
        open_device(other_id)->compile(std::string(embedded::kTestKernels))->binary();
    EXPECT_THAT([&] { own.get(&Api::load_module, binary.data()); }, fails_with("BINARY|Binary"));
    const auto module = other.get(&Api::load_module, binary.data());
    const auto function = other.get(&Api::find_function, module, "scale");
    other.call(&Api::unload_module, module);
    expect_breach([&] { other.get(&Api::function_attribute, Api::kMaxGroupSize, function); },
                  bad_handle);
  }
};

#ifdef KEYFOLD_HAS_CUDA
using cuda::Cuda;

TEST_F(Contract, CudaChecksLifetimesAndOwners) { expect_checked_lifetimes<cuda::Api>("cuda:1"); }

TEST_F(Contract, CudaNeedsAContextOnTheCallingThread) {
  const cuda::Api::Context context(0);
  const cuda::Api::Context::Scope scope(context);
  std::thread([] {
    expect_breach([] { Cuda::get(&cuda::Api::allocate, 8); }, "CUDA_ERROR_INVALID_CONTEXT");
  }).join();
}

TEST_F(Contract, CudaHasOnlyTheVersionedSymbols) {
  EXPECT_STREQ(Cuda::api().allocate.name, "cuMemAlloc_v2");
  EXPECT_THAT([] { Cuda::api().library.symbol("cuMemAlloc"); }, fails_with("lacks cuMemAlloc"));
}

TEST_F(Contract, TheCallersCudaContextStaysCurrent) {
  const CUdevice card = Cuda::get(&cuda::Api::device, 0);
  CUcontext mine = Cuda::get(&cuda::Api::retain_context, card);
  Cuda::call(&cuda::Api::push_context, mine);
  open_device("cuda:1")->allocate(8);
  EXPECT_THAT([] { open_device("cuda:1")->allocate(SIZE_MAX); }, fails_with("OUT_OF_MEMORY"));
  EXPECT_EQ(Cuda::get(&cuda::Api::pop_context), mine);
  Cuda::call(&cuda::Api::release_context, card);
}
#endif

#ifdef KEYFOLD_HAS_HIP
using hip::Hip;

TEST_F(Contract, HipChecksLifetimesAndOwners) { expect_checked_lifetimes<hip::Api>("hip:1"); }

TEST_F(Contract, ARefusedHipAllocationLeavesTheCallerNoError) {
  EXPECT_THROW(open_device("hip:0")->allocate(SIZE_MAX), MemoryRefused);
  EXPECT_EQ(Hip::api().take_last_error.call(), hipSuccess);
}

TEST_F(Contract, HiprtcIsAskedForTheHardwaresFloatAtomics) {
  open_device("hip:0")->compile(std::string(embedded::kTestKernels));
  EXPECT_THAT(stand_in::compiler_options(), testing::Contains("-munsafe-fp-atomics"));
}

TEST_F(Contract, TheCallersHipDeviceStaysCurrent) {
  const hip::Api::Context::Scope scope(hip::Api::Context(1));
  open_device("hip:0")->allocate(8);
  EXPECT_THAT([] { open_device("hip:0")->allocate(SIZE_MAX); }, fails_with("OutOfMemory"));
  EXPECT_EQ(Hip::get(&hip::Api::current_device), 1);
}
#endif

}  // namespace
}  // namespace keyfold::gpu
