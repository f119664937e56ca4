#include "gpu/grouping/row_partitioner.hpp"

#include <algorithm>
#include <bit>

namespace keyfold::gpu {
namespace {

/// Partitioning reads the rows twice more and writes them once, so the table must be several times
/// the size of any L2 cache.
constexpr std::size_t kLeastPartitions = 16;
constexpr std::size_t kPartitioningGroupsPerUnit = 4;

}  // namespace

// A CPU device fetches slots ahead instead. With fewer rows than slots, too few of them share a
// line of the cache: an H100 gains at 1.2 rows a slot, and loses at 0.4.
bool RowPartitioner::pays(const Work& work) const {
  const std::size_t slots = work.table->geometry().slots();
  const auto can_be_moved = [](const Source& source) {
    return source.may_be_null == 0 && source.is_indexed == 0 && source.kind != kBits &&
           source.kind <= kFloats;
  };
  return !resources_.info().is_cpu && work.shape->is_specialised() &&
         slots * work.table->words().total() * sizeof(u64) / kLeastPartitions >
             resources_.context().tuning().device_partition_bytes &&
         work.end - work.first >= slots && std::ranges::all_of(work.shape->sources(), can_be_moved);
}

bool RowPartitioner::lay_out(const Work& work) {
  const std::vector<Source>& sources = work.shape->sources();
  if (!headers_) headers_ = resources_.allocate_pinned(sources.size() * sizeof(BlockColumn));
  std::size_t bytes = headers_.bytes;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    bytes = core::round_up(bytes, core::kCacheLine);
    core::store(headers_->data() + i * sizeof(BlockColumn),
                BlockColumn{0, 0, bytes, 0, sources[i].kind, sources[i].width, 0});
    bytes += work.end * sources[i].width;
  }
  if (bytes > block_.bytes) {
    block_ = {};
    block_ = resources_.try_allocate(bytes);
  }
  if (!block_) return false;
  resources_.queue().upload(headers_->data(), *block_, 0, headers_.bytes);
  return true;
}

const DeviceBuffer* RowPartitioner::partition(const Work& work, Strategy strategy) {
  if (!pays(work)) return work.block;
  const std::size_t work_groups = kPartitioningGroupsPerUnit * resources_.info().compute_units;
  if (!totals_) totals_ = resources_.try_allocate(kMaxPartitions * sizeof(u32));
  if (!starts_) starts_ = resources_.try_allocate(work_groups * kMaxPartitions * sizeof(u32));
  if (!totals_ || !starts_ || !lay_out(work)) return work.block;

  const std::size_t slots = work.table->geometry().slots();
  const std::size_t slots_in_cache = resources_.context().tuning().device_partition_bytes /
                                     (work.table->words().total() * sizeof(u64));
  const std::size_t partition_slots = std::max(
      std::bit_floor(slots_in_cache), std::bit_ceil(core::ceil_div(slots, kMaxPartitions)));
  const QueryShape::Phase& phase = work.shape->phases().front();
  const Arguments arguments =
      work.arguments(phase) + Arguments{narrow(work.first),
                                        narrow(work.end),
                                        narrow(std::countr_zero(partition_slots)),
                                        narrow(core::ceil_div(slots, partition_slots)),
                                        totals_.get(),
                                        starts_.get()};
  Kernel& count = resources_.kernels().kernel("count_partitions", strategy, phase.header);
  Kernel& scatter = resources_.kernels().kernel("scatter_rows", strategy, phase.header);
  const std::size_t size = std::min(
      {std::size_t{kMaxPartitioningItems}, count.max_group_size(), scatter.max_group_size()});

  Queue& queue = resources_.queue();
  queue.zero(*totals_, 0, totals_.bytes);
  queue.launch(count, work_groups, size, arguments);
  queue.launch(scatter, work_groups, size, arguments + Arguments{block_.get()});
  resources_.context().count(core::Event::device_partitioned_vector, work.end - work.first);
  return block_.get();
}

}  // namespace keyfold::gpu
