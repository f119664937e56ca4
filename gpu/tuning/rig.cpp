#include "gpu/tuning/rig.hpp"

#include "core/arrow/input_batch.hpp"
#include "gpu/runtime/registry.hpp"
#include "gpu/tuning/tuning_key.hpp"

namespace keyfold::gpu {
namespace {

/// Enough not to shrink the blocks, which are all that the host holds.
constexpr std::size_t kRigHostBytes = 1024 * core::kMiB;
/// A GPU takes some microseconds for a block, which is near the resolution of its clock. So a
/// sample repeats the block until it lasts this long, or has this many launches.
constexpr double kLeastSampleMilliseconds = 1;
constexpr std::size_t kMostRepeats = 64;

core::Tuning always_specialised(core::Tuning tuning) {
  tuning.device_specialised_rows = 0;
  return tuning;
}

Options without_tuner(Options options) {
  options.autotune = false;
  return options;
}

}  // namespace

Rig::Rig(const ArrowSchema& schema, const Query& query, const Options& options,
         const core::Tuning& tuning)
    : pipeline_(core::Plan(schema, query), {.memory_limit = kRigHostBytes,
                                            .cancel = options.cancel,
                                            .tuning = always_specialised(tuning)}),
      context_(pipeline_.result().context()),
      device_(open_device(options.device)),
      query_(pipeline_.plan(), device_->info()),
      sizes_(context_, query_, *device_, options),
      staged_(context_, *device_,
              BlockLayout(context_.input(), query_.uses, block_rows(),
                          block_rows() * BlockLayout::kCharactersPerRow)),
      executor_(pipeline_, query_, device_, sizes_, without_tuner(options), nullptr),
      grouping_(executor_.groupings().front()),
      launcher_(grouping_.launcher()) {}

autotune::Key Rig::key(std::size_t groups) const {
  autotune::Key key = tuning_key(device_->info(), grouping_.plan(), launcher_.pins());
  key.log2_groups = autotune::log2_of(groups);
  return key;
}

void Rig::load(Batch rows, std::size_t groups) {
  const core::InputBatch input = pipeline_.workspace().admit(std::move(rows));
  const std::size_t step = std::min(block_rows(), context_.tuning().vector_rows);
  for (std::size_t first = 0; first < input.rows(); first += step) {
    staged_.append({&input, first, step});
    if (!staged_.is_full()) continue;
    executor_.submit(staged_, input.rows());
    executor_.flush();
    staged_.clear();
  }
  if (grouping_.table().size() != groups) {
    core::fail(ErrorCode::out_of_memory, "device '{}' holds only {} of {} groups; tune fewer",
               device_->info().id, grouping_.table().size(), groups);
  }
  work_ = grouping_.work_of(executor_.last_place());
}

std::optional<double> Rig::time(const Configuration& configuration) {
  if (!launcher_.try_out(work_, configuration)) return std::nullopt;
  const double once = launcher_.run_timed(work_, configuration).milliseconds();
  const auto repeats = static_cast<std::size_t>(
      std::min(kLeastSampleMilliseconds / once, static_cast<double>(kMostRepeats)));
  if (repeats < 2) return once;
  return launcher_.run_timed(work_, configuration, repeats).milliseconds() / repeats;
}

}  // namespace keyfold::gpu
