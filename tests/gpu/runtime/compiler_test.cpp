// The vendors' real compilers. Their binaries are inspected, and never run.
#include "gpu/runtime/compiler.hpp"

#include <elf.h>

#include <algorithm>
#include <cstring>

#include "gpu/runtime/registry.hpp"
#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_error.hpp"

namespace keyfold::gpu {
namespace {

using testing::HasSubstr;

std::string binary_for(const std::string& target) {
  const std::vector<std::byte> bytes = compile_for(target, std::string(embedded::kTestKernels));
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

class RealCompiler : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    const std::string reason = compiler_absent_reason(GetParam());
    if (!reason.empty()) GTEST_SKIP() << reason;
  }
};

using MachineCode = RealCompiler;

TEST_P(MachineCode, HoldsEveryKernelOfTheDialect) {
  const std::string binary = binary_for(GetParam());
  Elf64_Ehdr header{};
  ASSERT_GT(binary.size(), sizeof header);
  std::memcpy(&header, binary.data(), sizeof header);
  EXPECT_TRUE(binary.starts_with(ELFMAG));
  EXPECT_EQ(header.e_machine, GetParam().starts_with("gfx") ? EM_AMDGPU : EM_CUDA);
  for (const std::string name : {GetParam().c_str(), "arithmetic", "local_atomics", "scale"}) {
    EXPECT_NE(binary.find(name), std::string::npos) << name;
  }
}

TEST_P(MachineCode, WrongSourceIsADeviceErrorWithTheLog) {
  EXPECT_THAT([] { compile_for(GetParam(), "KF_KERNEL k() { undeclared_name = 1; }"); },
              fails_with("ERROR_COMPILATION.*undeclared_name"));
}

INSTANTIATE_TEST_SUITE_P(All, MachineCode, testing::Values("sm_75", "sm_90", "gfx906", "gfx1030"),
                         [](const auto& target) { return target.param; });

using Mi200 = RealCompiler;

TEST_P(Mi200, AddsDoublesWithItsOwnInstruction) {
  // The encoding of global_atomic_add_f64, without the offset and the cache flags.
  constexpr std::uint32_t kMask = 0xFDFCC000;
  constexpr std::uint32_t kGlobalAtomicAddF64 = 0xDD3C8000;
  const std::vector<std::byte> binary = compile_for(
      GetParam(),
      "KF_KERNEL k(KF_GLOBAL u64* p) { kf_global_add_double(p + kf_local_id(), 1.5); }");
  std::vector<std::uint32_t> words(binary.size() / 4);
  std::memcpy(words.data(), binary.data(), 4 * words.size());
  for (std::uint32_t& word : words) word &= kMask;
  EXPECT_GT(std::count(words.begin(), words.end(), kGlobalAtomicAddF64), 0);
}

INSTANTIATE_TEST_SUITE_P(All, Mi200, testing::Values("gfx90a"));

using Ptx = RealCompiler;

TEST_P(Ptx, HasNativeAtomicsAndNoContraction) {
  const std::string text = binary_for(GetParam());
  EXPECT_EQ(text.back(), '\0');
  for (const char* instruction : {"atom.global.add.f64", "atom.shared.max.u64", "mul.rn.f64"}) {
    EXPECT_THAT(text, HasSubstr(instruction));
  }
  EXPECT_THAT(text, testing::Not(HasSubstr("fma.")));
}

INSTANTIATE_TEST_SUITE_P(All, Ptx, testing::Values("compute_75"));

TEST(Compilers, RefuseAnUnknownVendor) {
  EXPECT_THAT(compiler_absent_reason("apple_m1"), HasSubstr("without a compiler for 'apple_m1'"));
}

/// Exits with 0 if each step works or is refused for a clash between two compilers.
[[noreturn]] void exit_after(const std::vector<std::function<void()>>& steps) {
  for (const auto& step : steps) {
    try {
      step();
    } catch (const Error& error) {
      if (!testing::Value(error.what(), HasSubstr("cannot be loaded after"))) std::_Exit(1);
    }
  }
  std::_Exit(0);
}

using BesideOpenCl = RealCompiler;

TEST_P(BesideOpenCl, NeitherOrderAbortsTheProcess) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");  // Starts the program afresh.
  const auto opencl = [] { survey(); };
  const auto hip = [] { compile_for(GetParam(), "KF_KERNEL k() {}"); };
  EXPECT_EXIT(exit_after({opencl, hip}), testing::ExitedWithCode(0), "");
  EXPECT_EXIT(exit_after({hip, opencl}), testing::ExitedWithCode(0), "");
}

INSTANTIATE_TEST_SUITE_P(All, BesideOpenCl, testing::Values("gfx906"));

}  // namespace
}  // namespace keyfold::gpu
