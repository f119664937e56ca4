#include "gpu/executor.hpp"

#include <algorithm>
#include <bit>

namespace keyfold::gpu {

using core::kMiB;

namespace {

constexpr std::size_t kMinDeviceBytes = kMiB;
/// Half of what is free leaves room for the driver, and for what other libraries allocate next.
constexpr std::size_t kDefaultShare = 2;
/// Enough for the private tables of all the work items that a large GPU runs at once.
constexpr std::size_t kPrivateTableBytes = 32 * kMiB;
/// Keeps a launch far below the two seconds after which a display driver resets.
constexpr std::size_t kMaxBlockRows = std::size_t{1} << 21;
/// On a CPU, a block should stay in the cache from one pass to the next.
constexpr std::size_t kCpuBlockBytes = 4 * kMiB;

}  // namespace

Sizes::Sizes(const core::Context& context, const DevicePlan& plan, const Device& opened,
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
  private_table_bytes = std::min(kPrivateTableBytes, device_bytes / 8);

  constexpr std::size_t kSampleRows = 1024;
  const BlockLayout sample(context.input(), plan.reads_values(), kSampleRows,
                           kSampleRows * BlockLayout::kCharactersPerRow);
  const std::size_t input_bytes = core::ceil_div(sample.bytes, kSampleRows);
  const std::size_t block_bytes =
      std::min({context.tuning().device_block_bytes, device.is_cpu ? kCpuBlockBytes : device_bytes,
                context.share() / 4});
  // Two blocks, their scratch, and a table in which each row of one has a group, strings and all,
  // take at most a third of the memory.
  const std::size_t row_bytes = 3 * input_bytes +
                                DeviceTable::bytes_per_row(context.workspace().plan()) +
                                DeviceTable::bytes_per_group(context.workspace().plan(), plan);
  const std::size_t affordable = std::min(device_bytes / 3, device.max_allocation) / row_bytes;
  block_rows = std::bit_floor(
      std::clamp<std::size_t>(std::min(block_bytes / input_bytes, affordable), 1, kMaxBlockRows));
}

Executor::Executor(const core::Context& context, core::StateStore& store, const DevicePlan& plan,
                   Device& device, const Sizes& sizes, const Options& options)
    : memory_(device, sizes.device_bytes),
      kernels_(device, options.profile ? &times_ : nullptr),
      copies_(make_timed_queue(device, options.profile ? &times_ : nullptr)),
      parts_{context, plan, device, memory_, kernels_},
      passes_(parts_, Pins(options), sizes.private_table_bytes),
      table_(parts_, store, sizes.block_rows, sizes.expected_groups),
      block_rows_(sizes.block_rows),
      tuner_(parts_, passes_, options) {}

Executor::~Executor() {
  copies_.reset();
  kernels_.close();
}

std::shared_ptr<const Marker> Executor::submit(Block& block) {
  Place& place = places_[submitted_++ % places_.size()];
  if (place.block.buffer.bytes() < block.layout().bytes) {
    if (place.aggregated != nullptr) place.aggregated->wait();
    place.block.buffer = {};
    place.block.buffer = table_.allocate_beside(block.layout().bytes);
  } else if (place.aggregated != nullptr) {
    copies_->wait_for(*place.aggregated);
  }
  block.upload(*copies_, *place.block.buffer);
  place.uploaded = copies_->mark();
  place.block.rows = block.rows();
  place.block.is_full = block.is_full();
  place.block.has_nulls.resize(block.layout().columns.size());
  for (std::size_t i = 0; i < place.block.has_nulls.size(); ++i) {
    place.block.has_nulls[i] = block.has_nulls(i);
  }

  aggregate(places_[submitted_ % places_.size()]);
  return place.uploaded;
}

void Executor::aggregate(Place& place) {
  if (place.uploaded == nullptr) return;
  kernels_.queue().wait_for(*std::exchange(place.uploaded, nullptr));
  table_.find_or_insert(place.block);
  tuner_.run(place.block, table_);
  place.aggregated = kernels_.queue().mark();
}

std::size_t Executor::submit(const DeviceBatch& batch, std::size_t first) {
  if (!importer_) importer_.emplace(parts_, table_, block_rows_);
  const DeviceBlock& block = importer_->import(batch, first);
  table_.find_or_insert(block);
  tuner_.run(block, table_);
  return block.rows;
}

void Executor::flush() {
  for (Place& place : places_) aggregate(place);
  copies_->finish();
  kernels_.queue().finish();
}

void Executor::finish() {
  flush();
  tuner_.collect();
  table_.close();
}

}  // namespace keyfold::gpu
