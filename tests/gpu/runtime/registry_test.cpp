#include <sys/wait.h>
#include <unistd.h>

#include "gpu/runtime/shared_library.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

using Survey = DriverTest;

TEST_F(Survey, GivesEachRuntimeDevicesOrAReasonAndOpensNone) {
  std::vector<std::string> names;
  for (const RuntimeStatus& runtime : survey()) {
    names.push_back(runtime.name);
    EXPECT_NE(runtime.devices.empty(), runtime.absent_reason.empty()) << runtime.name;
    for (std::size_t i = 0; i < runtime.devices.size(); ++i) {
      EXPECT_EQ(runtime.devices[i].id, runtime.name + ':' + std::to_string(i));
    }
  }
  EXPECT_THAT(names, testing::ElementsAre("opencl", "cuda", "hip"));
  EXPECT_THAT(stand_in::live_handles(), testing::IsEmpty());
}

TEST_F(Survey, AnUnknownRuntimeIsToldTheKnownOnes) {
  for (const char* id : {"", "metal:0", "CUDA:0", ":0"}) {
    EXPECT_THAT([&] { open_device(id); }, fails_with("'opencl', 'cuda', 'hip'")) << id;
  }
}

TEST_F(Survey, AMissingLibraryIsToldInTheLinkersWords) {
  EXPECT_THAT([&] { SharedLibrary("libkeyfold_absent.so.1", {cache.path()}); },
              fails_with("^libkeyfold_absent.so.1: cannot open"));
}

using Registry = DeviceTest;

TEST_P(Registry, DescribesTheDevice) {
  const DeviceInfo& info = device->info();
  EXPECT_EQ(info.id, GetParam());
  EXPECT_FALSE(info.name.empty());
  EXPECT_FALSE(info.driver_version.empty());
  EXPECT_GE(info.compute_units, 1);
  EXPECT_GE(info.local_memory, 32 << 10);
  EXPECT_GE(info.max_allocation, 128 << 20);
  EXPECT_GE(info.global_memory, info.max_allocation);
  EXPECT_TRUE(info.has_doubles && info.has_atomics64);
}

TEST_P(Registry, KeepsADeviceUntilToldToForget) {
  EXPECT_EQ(open_device(GetParam()), device);
  forget_devices();
  EXPECT_NE(open_device(GetParam()), device);
}

TEST_P(Registry, AnUnknownNumberIsToldWhatExists) {
  const std::string runtime = GetParam().substr(0, GetParam().find(':'));
  for (const char* rest : {":99", ":-1", ":00", ":", ""}) {
    EXPECT_THAT([&] { open_device(runtime + rest); }, fails_with("has .*'" + GetParam() + "'"));
  }
}

TEST_P(Registry, AForkedChildTouchesNoInheritedDriver) {
  auto queue = device->make_queue();
  auto mirror = std::make_unique<Mirror>(*device, Words{1});
  mirror->upload(*queue);
  const pid_t child = fork();
  if (child == 0) {
    const auto handles = stand_in::live_handles();
    EXPECT_THAT([] { open_device(GetParam()); }, fails_with("forked child"));
    EXPECT_THAT([&] { device->allocate(8); }, fails_with("forked child"));
    EXPECT_THAT([&] { queue->finish(); }, fails_with("forked child"));
    EXPECT_TRUE(survey(GetParam().substr(0, GetParam().find(':'))).devices.empty());
    queue.reset();
    mirror.reset();
    EXPECT_EQ(stand_in::live_handles(), handles);
    _exit(HasFailure() ? 1 : 0);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(mirror->fetch(*queue), Words{1});
}

INSTANTIATE_TEST_SUITE_P(All, Registry, all_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
