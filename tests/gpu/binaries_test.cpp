// The vendors' real compilers on the kernels, and what they make of them. Nothing is run.

#include <elf.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <cstring>
#include <regex>
#include <sstream>

#include "gpu/grouping/query_shape.hpp"
#include "gpu/input/block_layout.hpp"
#include "gpu/kernel_set.hpp"
#include "gpu/runtime/compiler.hpp"
#include "tests/gpu/stand_in/scratch_folder.hpp"

/// What a developer's machine may lack must be there in CI.
#define SKIP_OUTSIDE_CI_IF(is_absent, reason)            \
  if (is_absent) {                                       \
    ASSERT_STRNE(std::getenv("CI"), "true") << (reason); \
    GTEST_SKIP() << (reason);                            \
  }

namespace keyfold::gpu {
namespace {

DeviceInfo a_gpu() {
  DeviceInfo device;
  device.local_memory = 48 << 10;
  return device;
}

/// The program for `sum(v)` by `k`, both of int64 without nulls.
std::string specialised_source(Strategy strategy) {
  const core::Type int64 = core::Type::from_format("l");
  const core::Plan plan(core::export_schema({{"k", int64}, {"v", int64}}), {{"k"}, {sum("v")}});
  const DevicePlan lowered(plan, 0);
  DeviceBlock block;
  for (BlockColumn header : BlockLayout(plan.input(), lowered.uses(), 1, 0).columns) {
    header.validity = 0;
    block.columns.push_back({header});
  }
  return aggregate_source(a_gpu(), strategy,
                          QueryShape(lowered, block, true, nullptr).phases().at(0).header);
}

std::string compiled(const std::string& target, const std::string& source) {
  const std::vector<std::byte> bytes = compile_for(target, source);
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

class Binary : public testing::TestWithParam<std::string> {
 protected:
  static void expect_kernels(const std::string& source, const std::vector<std::string>& names) {
    const std::string binary = compiled(GetParam(), source);
    const bool is_amd = GetParam().starts_with("gfx");
    Elf64_Ehdr header{};
    ASSERT_GT(binary.size(), sizeof header);
    std::memcpy(&header, binary.data(), sizeof header);
    EXPECT_EQ(header.e_machine, is_amd ? EM_AMDGPU : EM_CUDA);
    for (const std::string& name : names) {
      // A kernel's descriptor, or its section of code.
      EXPECT_NE(binary.find(is_amd ? name + ".kd" : ".text." + name), binary.npos) << name;
    }
  }
};

TEST_P(Binary, HoldsEveryKernel) {
  const std::string reason = compiler_absent_reason(GetParam());
  SKIP_OUTSIDE_CI_IF(!reason.empty(), reason);
  expect_kernels(table_source(a_gpu()), {"move_groups", "write_strings", "import_strings"});
  for (const Strategy strategy : autotune::kStrategies) {
    expect_kernels(aggregate_source(a_gpu(), strategy, ""), {"aggregate"});
    expect_kernels(specialised_source(strategy), {"aggregate", "scatter_rows"});
  }
}

INSTANTIATE_TEST_SUITE_P(For, Binary, testing::Values("sm_75", "sm_90", "gfx906", "gfx1030"),
                         [](const auto& target) { return target.param; });

class FusedKernel : public testing::TestWithParam<Strategy> {};

TEST_P(FusedKernel, FitsItsRegistersAndUsesNativeAtomicsOnAnH100) {
  const std::string reason = compiler_absent_reason("sm_90");
  SKIP_OUTSIDE_CI_IF(!reason.empty(), reason);
  SKIP_OUTSIDE_CI_IF(!std::filesystem::exists(NVDISASM), "nvdisasm was not found");
  const stand_in::ScratchFolder folder;
  stand_in::write_file(folder.path() / "cubin", compiled("sm_90", specialised_source(GetParam())));
  const std::string command =
      "cd '" + folder.path().string() + "' && '" NVDISASM "' cubin > listing";
  ASSERT_EQ(std::system(command.c_str()), 0);
  const std::string listing = stand_in::read_file(folder.path() / "listing");

  std::smatch registers;
  ASSERT_TRUE(std::regex_search(
      listing, registers,
      std::regex(R"(EIATTR_REGCOUNT[^@]*@\(aggregate\)\s*/\*\w+\*/\s*\.word\s*0x(\w+))")));
  EXPECT_LE(std::stoi(registers[1], nullptr, 16), 40);

  const std::size_t start = listing.find("\n.text.aggregate:");
  ASSERT_NE(start, listing.npos);
  const std::string code = listing.substr(start, listing.find(".section", start) - start);
  const auto has = [&](const char* instruction) { return code.find(instruction) != code.npos; };
  EXPECT_TRUE(has(" LDG."));
  EXPECT_FALSE(has(" STL") || has(" LDL")) << "it spills";
  EXPECT_FALSE(has("ATOMS.CAST")) << "an atomic in local memory is a loop";
  EXPECT_EQ(has("ATOMS.ADD "), GetParam() == Strategy::workgroup_local);
  EXPECT_EQ(has("MATCH.ANY"), GetParam() == Strategy::shared);
}

INSTANTIATE_TEST_SUITE_P(Each, FusedKernel, testing::ValuesIn(autotune::kStrategies),
                         [](const auto& each) { return std::string(name_of(each.param)); });

}  // namespace
}  // namespace keyfold::gpu
