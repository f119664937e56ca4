#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

namespace fs = std::filesystem;
using stand_in::read_file;
using stand_in::write_file;

class EchoProgram final : public Program {
 public:
  explicit EchoProgram(std::span<const std::byte> bytes) : bytes_(bytes.begin(), bytes.end()) {}
  std::unique_ptr<Kernel> kernel(const std::string&) const override { return nullptr; }
  std::vector<std::byte> binary() const override { return bytes_; }

 private:
  std::vector<std::byte> bytes_;
};

/// A program's binary is its source.
struct EchoDevice final : Device {
  explicit EchoDevice(DeviceInfo info = {.id = "echo:0", .name = "Echo", .driver_version = "1"})
      : Device(std::move(info)) {}

  std::size_t unused_memory() const override { return 0; }
  std::unique_ptr<DeviceBuffer> new_buffer(std::size_t) override { return nullptr; }
  std::unique_ptr<PinnedBuffer> new_pinned_buffer(std::size_t) override { return nullptr; }
  std::unique_ptr<Queue> make_queue() override { return nullptr; }

  std::shared_ptr<Program> compile(const std::string& source) override {
    if (is_broken) throw Error(ErrorCode::device, "broken");
    ++compiles;
    return std::make_shared<EchoProgram>(std::as_bytes(std::span(source)));
  }

  std::shared_ptr<Program> load(std::span<const std::byte> binary) override {
    if (rejects_binaries) throw Error(ErrorCode::device, "rejected");
    return std::make_shared<EchoProgram>(binary);
  }

  int compiles = 0;
  bool is_broken = false;
  bool rejects_binaries = false;
};

class ProgramCache : public DriverTest {
 protected:
  /// Builds as a new process would, checks the program, and returns whether it was compiled.
  bool is_compiled(const std::string& source) {
    forget_programs();
    const int before = device->compiles;
    const auto binary = build_program(*device, source)->binary();
    EXPECT_EQ(std::string(reinterpret_cast<const char*>(binary.data()), binary.size()), source);
    return device->compiles != before;
  }

  fs::path only_file() const { return *fs::directory_iterator(cache.path() / "programs"); }

  std::shared_ptr<EchoDevice> device = std::make_shared<EchoDevice>();
};

TEST_F(ProgramCache, KeepsTheLatestProgramsInMemory) {
  const auto first = build_program(*device, "first");
  const auto second = build_program(*device, "second");
  for (std::size_t i = 0; i < kProgramsInMemory - 1; ++i) {
    EXPECT_EQ(build_program(*device, "first"), first);
    build_program(*device, std::to_string(i));
  }
  EXPECT_NE(build_program(*device, "second"), second);
  EXPECT_NE(build_program(*std::make_shared<EchoDevice>(), "first"), first);
}

TEST_F(ProgramCache, DoesNotKeepAFailure) {
  device->is_broken = true;
  EXPECT_THAT([&] { build_program(*device, "a"); }, fails_with("broken"));
  device->is_broken = false;
  EXPECT_NE(build_program(*device, "a"), nullptr);
}

TEST_F(ProgramCache, KeysBinariesBySourceRuntimeModelAndDriver) {
  EXPECT_TRUE(is_compiled("a\nb"));
  EXPECT_FALSE(is_compiled("a\nb"));
  EXPECT_TRUE(is_compiled("a"));
  DeviceInfo info = device->info();
  info.id = "echo:1";
  device = std::make_shared<EchoDevice>(info);
  EXPECT_FALSE(is_compiled("a"));
  for (const auto field : {&DeviceInfo::id, &DeviceInfo::name, &DeviceInfo::driver_version}) {
    info.*field = "other";
    device = std::make_shared<EchoDevice>(info);
    EXPECT_TRUE(is_compiled("a"));
  }
}

TEST_F(ProgramCache, ReplacesADamagedOrForeignFile) {
  is_compiled("foreign");
  const std::string foreign = read_file(only_file());
  fs::remove(only_file());
  is_compiled("source");
  const std::string good = read_file(only_file());

  std::vector<std::string> bad = {foreign, good + "x"};
  for (std::size_t i = 0; i < good.size(); ++i) {
    bad.push_back(good.substr(0, i));
    bad.emplace_back(good)[i] ^= 1;
  }
  for (const std::string& content : bad) {
    write_file(only_file(), content);
    EXPECT_TRUE(is_compiled("source")) << content;
    EXPECT_EQ(read_file(only_file()), good);
  }
}

TEST_F(ProgramCache, CompilesWhenTheDriverRejectsTheBinary) {
  is_compiled("a");
  device->rejects_binaries = true;
  EXPECT_TRUE(is_compiled("a"));
}

// Permissions would not stop the superuser.
TEST_F(ProgramCache, WorksWhereNothingCanBeWritten) {
  write_file(cache.path() / "programs", "a file in the folder's place");
  EXPECT_TRUE(is_compiled("a"));
  EXPECT_TRUE(is_compiled("a"));
}

using Binaries = DeviceTest;

TEST_P(Binaries, RunOnAReopenedDeviceWithoutTheCompiler) {
  const bool has_binary = !build(embedded::kTestKernels)->binary().empty();
  EXPECT_EQ(has_binary, device->info().driver_version.find("PoCL") == std::string::npos);
  EXPECT_EQ(fs::exists(cache.path() / "programs"), has_binary);

  forget_devices();
  device = open_device(GetParam());
  const std::size_t builds = stand_in::call_count(stand_in::Call::build);
  const auto program = build(embedded::kTestKernels);
  if (test::real_device().empty()) {
    EXPECT_EQ(stand_in::call_count(stand_in::Call::build) - builds, 1);
  }
  EXPECT_EQ(run_kernel(*device, *program, "barriers", 1, 4, {1, 2, 3, 4}), (Words{3, 2, 1, 4}));
}

INSTANTIATE_TEST_SUITE_P(All, Binaries, all_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
