#include <thread>

#include "test_kernels.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"

namespace keyfold::gpu {
namespace {

class Queues : public DeviceTest {
 protected:
  std::unique_ptr<Kernel> scale_kernel() const {
    return build(embedded::kTestKernels)->kernel("scale");
  }
};

/// Each word becomes word * factor + addend, plus its counterpart in `more`.
void scale(Queue& queue, Kernel& kernel, const Mirror& words, std::uint32_t factor,
           std::uint64_t addend = 0, const DeviceBuffer* more = nullptr,
           std::size_t group_size = 2) {
  const KernelArgument arguments[] = {words.buffer.get(), factor, addend, more,
                                      static_cast<std::uint32_t>(words.bytes / 8)};
  queue.launch(kernel, 2, group_size, arguments);
}

TEST_P(Queues, CopyPartsOfBuffers) {
  const Mirror a(*device, {1, 2, 3, 4});
  const Mirror b(*device, {5, 6, 7, 8});
  const auto queue = device->make_queue();
  a.upload(*queue);
  b.upload(*queue);
  queue->upload(b.host->data() + 24, *a.buffer, 8, 8);
  queue->copy(*a.buffer, 0, *b.buffer, 0, 24);
  EXPECT_EQ(b.fetch(*queue), (Words{1, 8, 3, 8}));

  queue->download(*a.buffer, 16, 16, a.host->data());
  queue->finish();
  EXPECT_EQ(a.words(), (Words{3, 4, 3, 4}));
}

TEST_P(Queues, ZeroHalfWords) {
  const Mirror mirror(*device, Words(3, ~std::uint64_t{0}));
  const auto queue = device->make_queue();
  mirror.upload(*queue);
  queue->zero(*mirror.buffer, 4, 16);
  EXPECT_EQ(mirror.fetch(*queue), (Words{0xFFFFFFFF, 0, 0xFFFFFFFF00000000}));
}

TEST_P(Queues, AllowSizesOfZero) {
  const Mirror empty(*device, {});
  const Mirror other(*device, {7});
  const auto queue = device->make_queue();
  other.upload(*queue);
  empty.upload(*queue);
  empty.download(*queue);
  queue->copy(*empty.buffer, 0, *other.buffer, 0, 0);
  queue->zero(*other.buffer, 8, 0);
  queue->launch(*scale_kernel(), 0, 1, {});
  EXPECT_EQ(other.fetch(*queue), Words{7});
}

TEST_P(Queues, CaptureArgumentsAtEachLaunch) {
  const Mirror words(*device, {1, 2, 3, 4, 5});
  const Mirror more(*device, {100, 200, 300, 400, 500});
  const auto kernel = scale_kernel();
  const auto queue = device->make_queue();
  words.upload(*queue);
  more.upload(*queue);
  constexpr std::uint64_t kWide = std::uint64_t{1} << 40;
  scale(*queue, *kernel, words, 2, 0, more.buffer.get());
  scale(*queue, *kernel, words, 10, kWide);
  EXPECT_EQ(words.fetch(*queue),
            (Words{kWide + 1020, kWide + 2040, kWide + 3060, kWide + 4080, kWide + 5100}));
}

TEST_P(Queues, LaunchTheLargestGroupAndNoLarger) {
  const Mirror words(*device, {1, 2});
  const auto kernel = scale_kernel();
  const auto queue = device->make_queue();
  words.upload(*queue);
  scale(*queue, *kernel, words, 3, 0, nullptr, kernel->max_group_size());
  // NVIDIA's OpenCL launches more than the limit that it gives for a kernel.
  EXPECT_THAT(
      [&] { scale(*queue, *kernel, words, 3, 0, nullptr, device->info().max_group_size + 1); },
      fails_with("Kernel failed: .*(INVALID|Invalid)"));
  stand_in::take_violations();
  EXPECT_EQ(words.fetch(*queue), (Words{3, 6}));
}

TEST_P(Queues, MarkersWaitAndTellTheTime) {
  const Mirror words(*device, Words(100'000, 1));
  const auto kernel = scale_kernel();
  const auto queue = device->make_queue();
  const auto start = queue->mark();
  words.upload(*queue);
  scale(*queue, *kernel, words, 5);
  words.download(*queue);
  const auto end = queue->mark();
  end->wait();
  EXPECT_EQ(words.words(), Words(100'000, 5));
  start->wait();
  EXPECT_GT(end->milliseconds_since(*start), 0);
  EXPECT_EQ(end->milliseconds_since(*end), 0);
}

TEST_P(Queues, WaitForEachOther) {
  const Mirror sum(*device, {0, 0});
  const Mirror inputs[] = {{*device, {1, 2}}, {*device, {3, 4}}, {*device, {5, 6}}};
  const auto staging = device->allocate(16);
  const auto kernel = scale_kernel();
  const auto copies = device->make_queue();
  const auto kernels = device->make_queue();
  sum.upload(*kernels);
  for (const Mirror& input : inputs) {
    copies->wait_for(*kernels->mark());
    copies->upload(input.host->data(), *staging, 0, 16);
    kernels->wait_for(*copies->mark());
    scale(*kernels, *kernel, sum, 10, 0, staging.get());
  }
  EXPECT_EQ(sum.fetch(*kernels), (Words{135, 246}));
}

TEST_P(Queues, FinishWhenDestroyedAndOutliveTheirDevice) {
  const Mirror words(*device, {1, 2});
  auto kernel = scale_kernel();
  auto queue = device->make_queue();
  device.reset();
  forget_devices();
  words.upload(*queue);
  scale(*queue, *kernel, words, 7);
  words.download(*queue);
  kernel.reset();
  queue.reset();
  EXPECT_EQ(words.words(), (Words{7, 14}));
}

TEST_P(Queues, MoveBetweenThreads) {
  auto words = std::make_unique<Mirror>(*device, Words{1, 2});
  std::unique_ptr<Queue> queue;
  std::thread([&] { queue = device->make_queue(); }).join();
  std::thread([&] { words->upload(*queue); }).join();
  std::thread([&] { scale(*queue, *scale_kernel(), *words, 4); }).join();
  EXPECT_EQ(words->fetch(*queue), (Words{4, 8}));
  std::thread([&] { queue.reset(), words.reset(); }).join();
}

TEST_P(Queues, RunFromSeveralThreadsAtOnce) {
  const std::size_t builds = stand_in::call_count(stand_in::Call::build);
  std::vector<std::jthread> threads;
  for (std::uint64_t id = 0; id < 4; ++id) {
    threads.emplace_back([this, id] {
      const auto own = open_device(GetParam());
      const Mirror words(*own, {id});
      const auto kernel = scale_kernel();
      const auto queue = own->make_queue();
      words.upload(*queue);
      for (int i = 0; i < 20; ++i) {
        scale(*queue, *kernel, words, 1, 10);
        queue->mark()->wait();
      }
      EXPECT_EQ(words.fetch(*queue), Words{id + 200});
    });
  }
  threads.clear();
  EXPECT_LE(stand_in::call_count(stand_in::Call::build) - builds, 2) << "one compile and one load";
}

INSTANTIATE_TEST_SUITE_P(All, Queues, all_devices(), device_name);

}  // namespace
}  // namespace keyfold::gpu
