// The vendors' real compilers on the one program that serves every query. Nothing is run.

#include <elf.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <cstring>
#include <sstream>

#include "gpu/kernel_set.hpp"
#include "gpu/runtime/compiler.hpp"

namespace keyfold::gpu {
namespace {

std::vector<std::string> kernel_names(const std::string& source) {
  std::vector<std::string> names;
  std::istringstream words(source);
  for (std::string word; words >> word;) {
    if (word == "KF_KERNEL" && words >> word) names.push_back(word.substr(0, word.find('(')));
  }
  return names;
}

class Binary : public testing::TestWithParam<std::string> {};

TEST_P(Binary, HoldsEveryKernel) {
  if (const std::string reason = compiler_absent_reason(GetParam()); !reason.empty()) {
    const char* in_ci = std::getenv("CI");
    ASSERT_STRNE(in_ci, "true") << reason;
    GTEST_SKIP() << reason;
  }
  const std::string source = kernel_source(false);
  const std::vector<std::byte> bytes = compile_for(GetParam(), source);
  const std::string_view binary(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  const bool is_amd = GetParam().starts_with("gfx");
  Elf64_Ehdr header{};
  ASSERT_GT(binary.size(), sizeof header);
  std::memcpy(&header, binary.data(), sizeof header);
  EXPECT_EQ(header.e_machine, is_amd ? EM_AMDGPU : EM_CUDA);

  const std::vector<std::string> names = kernel_names(source);
  EXPECT_GE(names.size(), 10U);
  for (const std::string& name : names) {
    // A kernel's descriptor, or its section of code.
    EXPECT_NE(binary.find(is_amd ? name + ".kd" : ".text." + name), binary.npos) << name;
  }
}

INSTANTIATE_TEST_SUITE_P(For, Binary, testing::Values("sm_75", "sm_90", "gfx906", "gfx1030"),
                         [](const auto& target) { return target.param; });

}  // namespace
}  // namespace keyfold::gpu
