// The stand-ins show up the mistakes in kernels and in their ordering that a CPU driver hides.
#include "faults.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

using testing::Contains;
using testing::HasSubstr;

class Mistakes : public StandInTest {
 protected:
  Words run(const std::string& name) {
    return run_kernel(*device, *build(embedded::kFaultsCl), name, 1, 32, Words(2));
  }

  void expect_violation(const std::function<void()>& body, const std::string& text) {
    EXPECT_THAT(body, fails_with("failed"));
    EXPECT_THAT(stand_in::take_violations(), Contains(HasSubstr(text)));
  }
};

TEST_P(Mistakes, InKernelsFailTheNextWait) {
  expect_violation([&] { run("skips_barrier"); }, "not every work item reached a barrier");
  expect_violation([&] { run("writes_past_end"); }, "wrote outside a buffer");
  expect_violation([&] { run("misaligns"); }, "misaligned");
}

TEST_P(Mistakes, InKernelsSpoilTheAnswer) {
  EXPECT_NE(run("reads_unset_local")[0], 0);
  EXPECT_LT(run("trusts_its_swap")[0], 32);
}

TEST_P(Mistakes, InArgumentsFailTheLaunch) {
  const auto buffer = device->allocate(16);
  const auto kernel = build(embedded::kFaultsCl)->kernel("trusts_its_swap");
  const auto launch = [&](const std::vector<KernelArgument>& arguments) {
    return [&, arguments] { device->make_queue()->launch(*kernel, 1, 1, arguments); };
  };
  expect_violation(launch({}), "too few bytes");
  expect_violation(launch({buffer.get(), std::uint32_t{1}}), "too many bytes");
  expect_violation(launch({std::uint64_t{64}}), "not inside one live 'memory'");
  EXPECT_THAT([&] { device->make_queue()->launch(*kernel, std::size_t{1} << 32, 1, {}); },
              fails_with("more work items than"));
}

TEST_P(Mistakes, InCopiesFailTheCopy) {
  const Mirror mirror(*device, {1, 2});
  const auto queue = device->make_queue();
  std::byte pageable[8] = {};
  expect_violation([&] { queue->upload(pageable, *mirror.buffer, 0, 8); }, "'pinned'");
  expect_violation([&] { queue->upload(mirror.host->data(), *mirror.buffer, 9, 8); }, "'memory'");
  expect_violation([&] { queue->zero(*mirror.buffer, 2, 4); }, "multiple of 4");
  expect_violation([&] { queue->copy(*mirror.buffer, 0, *mirror.buffer, 0, 8); }, "overlap");
}

TEST_P(Mistakes, FreeingABufferInUse) {
  const auto queue = device->make_queue();
  queue->zero(*device->allocate(8), 0, 8);
  EXPECT_THAT(stand_in::take_violations(), Contains(HasSubstr("queued work still uses it")));
}

TEST_P(Mistakes, TimingAMarkerThatWasNotWaitedFor) {
  const auto queue = device->make_queue();
  const auto marker = queue->mark();
  expect_violation([&] { marker->milliseconds_since(*marker); }, "not complete");
}

TEST_P(Mistakes, TouchingPinnedMemoryTooSoon) {
  const Mirror mirror(*device, {1});
  const auto queue = device->make_queue();
  mirror.upload(*queue);
  mirror.set({2});
  EXPECT_EQ(mirror.fetch(*queue), Words{2});

  queue->zero(*mirror.buffer, 0, 8);
  const auto before_download = queue->mark();
  mirror.download(*queue);
  before_download->wait();
  EXPECT_EQ(mirror.words(), Words{2});
}

TEST_P(Mistakes, ReadingBeforeAnotherQueueHasWritten) {
  const Mirror mirror(*device, {1});
  const auto writer = device->make_queue();
  mirror.upload(*writer);
  EXPECT_NE(mirror.fetch(*device->make_queue()), Words{1});
}

TEST_P(Mistakes, WritingBeforeAnotherQueueHasRead) {
  const Mirror mirror(*device, {1});
  const auto reader = device->make_queue();
  const auto writer = device->make_queue();
  mirror.upload(*reader);
  reader->finish();
  mirror.download(*reader);
  writer->zero(*mirror.buffer, 0, 8);
  reader->wait_for(*writer->mark());
  reader->finish();
  EXPECT_EQ(mirror.words(), Words{0});
}

INSTANTIATE_TEST_SUITE_P(Simulated, Mistakes, simulated_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
