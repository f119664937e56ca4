#include "gpu/sizes.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"
#include "gpu/input/block_layout.hpp"

namespace keyfold::gpu {
namespace {

using core::kMiB;

constexpr std::size_t kMinDeviceBytes = kMiB;
/// Half of what is free leaves room for the driver, and for what other libraries allocate next.
constexpr std::size_t kDefaultShare = 2;
/// Enough for the caches of all the work items that a large GPU runs at once.
constexpr std::size_t kPrivateCacheBytes = 32 * kMiB;
/// Each sink has two blocks, and leaves most of its memory to the groups that are drained.
constexpr std::size_t kHostShareOfBlock = 8;
/// The sinks fill their first blocks at once, and the bus is idle until they have. So many sinks
/// share these bytes, down to blocks whose copy still takes longer than their launch.
constexpr std::size_t kStagingBytes = 256 * kMiB;
constexpr std::size_t kLeastStagingBytes = 16 * kMiB;
/// On a CPU, a block should still be in the cache when the kernel reads it.
constexpr std::size_t kCpuBlockBytes = 16 * kMiB;
/// Keeps the offsets within a gathered column far below 2^32.
constexpr std::size_t kGatheredBlockBytes = 1024 * kMiB;

}  // namespace

// The tables may take 3/4 of the memory, the two blocks 1/8, and the private caches 1/16. The rest
// is for small buffers.
Sizes::Sizes(const core::Context& context, const DeviceQuery& query, const Device& opened,
             const Options& options)
    : expected_groups(options.expected_groups.value_or(0)) {
  const std::optional<std::uint64_t> limit = options.device_memory_limit;
  if (limit && *limit < kMinDeviceBytes) {
    core::fail(ErrorCode::invalid_argument,
               "device_memory_limit is {} bytes; the least is {} (1 MiB)", *limit, kMinDeviceBytes);
  }
  const DeviceInfo& device = opened.info();
  const std::size_t unused = opened.free_memory();
  device_bytes = std::max(std::min<std::size_t>(limit.value_or(unused / kDefaultShare), unused),
                          kMinDeviceBytes);
  const std::size_t groupings = query.groupings.size();
  table_bytes = device_bytes / 4 * 3 / groupings;
  private_cache_bytes = std::min(kPrivateCacheBytes, device_bytes / 16 / groupings);

  // A block is read again after each drain, so it should not fill many tables.
  std::size_t most_rows = context.tuning().device_launch_rows;
  for (const DevicePlan& plan : query.groupings) {
    most_rows = std::min(most_rows, table_bytes / (plan.widest_slot_words() * sizeof(u64)));
  }
  const auto rows_within = [&](std::size_t bytes, BlockLayout::Writer writer) {
    constexpr std::size_t kRows = 4096;
    const BlockLayout layout(context.input(), query.uses, kRows,
                             kRows * BlockLayout::kCharactersPerRow, writer);
    bytes = std::min(
        {bytes, device_bytes / 16, device.max_allocation, device.is_cpu ? kCpuBlockBytes : bytes});
    const std::size_t rows = bytes / std::max<std::size_t>(core::ceil_div(layout.bytes, kRows), 1);
    return std::bit_floor(std::max<std::size_t>(std::min(rows, most_rows), 1));
  };
  block_rows = rows_within(
      std::min({context.tuning().device_block_bytes, context.share() / kHostShareOfBlock,
                std::max(kStagingBytes / context.threads(), kLeastStagingBytes)}),
      BlockLayout::Writer::host);
  import_rows = rows_within(kGatheredBlockBytes, BlockLayout::writer_on(device));
}

}  // namespace keyfold::gpu
