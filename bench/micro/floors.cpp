#include "bench/micro/floors.hpp"

#include <algorithm>
#include <cstring>

#include "gpu/metered_queue.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::bench {
namespace {

/// Several times the largest cache of a GPU, and enough to hide the start of a copy.
constexpr std::size_t kMaxCopyBytes = std::size_t{512} << 20;

}  // namespace

void time_floor(benchmark::State& state, const std::string& device, Floor floor,
                std::uint64_t bytes) {
  const std::shared_ptr<gpu::Device> opened = gpu::open_device(device);
  const auto size = std::min<std::size_t>(
      {bytes, kMaxCopyBytes, opened->info().max_allocation, opened->free_memory() / 4});
  const auto host = opened->allocate_pinned(size);
  const auto source = opened->allocate(size);
  const auto target = opened->allocate(size);
  const auto queue = opened->make_queue();
  std::memset(host->data(), 0x5A, size);
  // The warm-up, which also makes a driver place the pages.
  queue->upload(host->data(), *source, 0, size);
  queue->copy(*source, 0, *target, 0, size);

  const double copies = static_cast<double>(bytes) / (floor == Floor::bus ? size : 2 * size);
  while (state.KeepRunning()) {
    std::unique_ptr<gpu::Marker> start = queue->mark();
    if (floor == Floor::bus) {
      queue->upload(host->data(), *source, 0, size);
    } else {
      queue->copy(*source, 0, *target, 0, size);
    }
    const gpu::Interval interval{std::move(start), queue->mark()};
    state.SetIterationTime(copies * interval.milliseconds() / 1000);
  }
  state.counters["bytes"] = {static_cast<double>(bytes),
                             benchmark::Counter::kIsIterationInvariantRate};
}

}  // namespace keyfold::bench
