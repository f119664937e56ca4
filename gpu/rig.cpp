#include "gpu/rig.hpp"

#include "core/arrow/input_batch.hpp"
#include "gpu/runtime/registry.hpp"
#include "gpu/tuning_key.hpp"

namespace keyfold::gpu {
namespace {

/// Enough not to shrink the blocks, which are all that the host holds.
constexpr std::size_t kRigHostBytes = 1024 * core::kMiB;

}  // namespace

Rig::Rig(const ArrowSchema& schema, const Query& query, const Options& options,
         const core::Tuning& tuning)
    : workspace_(core::Plan(schema, query),
                 {.memory_limit = kRigHostBytes, .cancel = options.cancel, .tuning = tuning}),
      context_(workspace_, workspace_.plan().groupings().back().layout),
      store_(context_),
      device_(open_device(options.device)),
      plan_(context_.workspace().plan(), device_->info()),
      sizes_(context_, plan_, *device_, options),
      memory_(*device_, sizes_.device_bytes),
      kernels_(*device_),
      parts_{context_, plan_, *device_, memory_, kernels_},
      passes_(parts_, Pins(options), sizes_.private_table_bytes),
      table_(parts_, store_, sizes_.block_rows, 0) {}

autotune::Key Rig::key(std::size_t groups) const {
  autotune::Key key = tuning_key(parts_, passes_.pins());
  key.log2_groups = autotune::log2_of(groups);
  return key;
}

void Rig::load(Batch rows, std::size_t groups) {
  const core::InputSchema& schema = context_.input();
  const core::InputBatch input = context_.workspace().admit(std::move(rows));
  Block& staged = staged_.emplace(context_, *device_,
                                  BlockLayout(schema, plan_.reads_values(), block_rows(),
                                              block_rows() * BlockLayout::kCharactersPerRow));
  block_.buffer = memory_.allocate(staged.layout().bytes);
  block_.rows = block_rows();
  block_.has_nulls.resize(schema.fields().size());

  const std::size_t step = std::min(block_rows(), context_.tuning().vector_rows);
  for (std::size_t first = 0; first < input.rows(); first += step) {
    staged.append({&input, first, step});
    if (!staged.is_full()) continue;
    staged.upload(kernels_.queue(), *block_.buffer);
    table_.find_or_insert(block_);  // Waits for the copy.
    staged.clear();
  }
  if (table_.size() != groups) {
    core::fail(ErrorCode::out_of_memory, "device '{}' holds only {} of {} groups; tune fewer",
               device_->info().id, table_.size(), groups);
  }
}

std::optional<double> Rig::time(const Configuration& configuration) {
  if (!passes_.try_out(block_, table_, configuration)) return std::nullopt;
  return passes_.run_timed(block_, table_, configuration).milliseconds();
}

}  // namespace keyfold::gpu
