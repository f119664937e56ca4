#include "gpu/gpu_backend.hpp"

#include <algorithm>
#include <exception>
#include <mutex>
#include <optional>

#include "core/keys/string_cell.hpp"
#include "gpu/executor.hpp"

namespace keyfold::gpu {
namespace {

using namespace core;

/// Sinks fill blocks side by side, and take turns at the one executor.
class GpuBackend final : public DeviceBackend {
 public:
  GpuBackend(const Context& context, StateStore& store, std::shared_ptr<Device> device,
             const Options& options)
      : context_(context),
        device_(std::move(device)),
        plan_(context.workspace().plan(), device_->info()),
        sizes_(context, plan_, *device_, options),
        executor_(std::in_place, context, store, plan_, *device_, sizes_, options),
        report_(executor_->report()) {}

  std::string_view device_id() const override { return device_->info().id; }
  std::unique_ptr<BackendSink> make_sink() override;
  std::size_t prove(const RowRange& rows) override;

  std::size_t consume(const DeviceBatch& batch, std::size_t first) override {
    std::size_t taken = 0;
    with_executor([&](Executor& executor) { taken = executor.submit(batch, first); });
    return taken;
  }

  void describe(Stats& stats) const override {
    const std::lock_guard lock(report_mutex_);
    stats.strategy = name_of(report_.configuration.strategy);
    stats.groups_per_unit = static_cast<int>(report_.configuration.groups_per_unit);
    stats.group_size = static_cast<int>(report_.configuration.group_size);
    stats.reason = report_.reason;
    stats.tuning_blocks = report_.timed_blocks;
    stats.kernel_seconds += times_.kernel_seconds;
    stats.transfer_seconds += times_.transfer_seconds;
  }

  void finish() override {
    with_executor([](Executor& executor) { executor.finish(); });
    abandon();
  }

  void abandon() noexcept override {
    const std::lock_guard lock(mutex_);
    executor_.reset();
  }

  /// A block whose string columns have `stretch` times the usual room.
  std::unique_ptr<Block> make_block(std::size_t stretch) const {
    const std::size_t characters = std::min(
        sizes_.block_rows * BlockLayout::kCharactersPerRow * stretch, string_cell::kMaxLength);
    return std::make_unique<Block>(
        context_, *device_,
        BlockLayout(context_.input(), plan_.reads_values(), sizes_.block_rows, characters));
  }

  /// Returns once the block has been copied. Meanwhile the device works on an earlier one.
  void submit(Block& block) {
    std::shared_ptr<const Marker> copied;
    with_executor([&](Executor& executor) { copied = executor.submit(block); });
    try {
      copied->wait();
    } catch (...) {
      with_executor([](Executor& /*executor*/) { throw; });
    }
  }

 private:
  /// An error destroys the executor, which first waits for the copies from the sinks' blocks.
  template <typename Body>
  void with_executor(const Body& body) {
    const std::lock_guard lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    if (!executor_) context_.check_running();  // Throws: only a failure leaves none for a sink.
    try {
      body(*executor_);
      const std::lock_guard report_lock(report_mutex_);
      report_ = executor_->report();
      times_ = executor_->times();
    } catch (...) {
      failure_ = std::current_exception();
      executor_.reset();
      throw;
    }
  }

  const Context& context_;
  const std::shared_ptr<Device> device_;
  const DevicePlan plan_;
  const Sizes sizes_;
  std::mutex mutex_;
  std::optional<Executor> executor_;
  std::exception_ptr failure_;
  mutable std::mutex report_mutex_;  // Statistics do not wait for the device.
  RunReport report_;
  DeviceTimes times_;
};

class GpuSink final : public BackendSink {
 public:
  GpuSink(const Context& context, GpuBackend& backend) : context_(context), backend_(backend) {}

  void consume(const Morsel& morsel) override {
    RowRange rest = morsel.range;
    while (rest.rows > 0) {
      context_.check_running();
      const std::size_t taken = append_some(rest);
      rest = {rest.batch, rest.first + taken, rest.rows - taken};
    }
  }

  void close() override {
    if (block_ != nullptr && block_->rows() > 0) backend_.submit(*block_);
  }

  /// Appends as many of the first rows as it can, or makes room for them.
  std::size_t append_some(RowRange range) {
    if (block_ == nullptr) block_ = backend_.make_block(stretch_);
    range.rows = std::min(
        {range.rows, context_.tuning().vector_rows, block_->layout().rows - block_->rows()});
    for (; range.rows > 0; range.rows /= 2) {
      if (block_->append(range)) return range.rows;
    }
    if (block_->rows() > 0) {
      backend_.submit(*block_);
      block_->clear();
    } else {  // One string is longer than the block has room for.
      stretch_ *= 2;
      block_.reset();
    }
    return 0;
  }

 private:
  const Context& context_;
  GpuBackend& backend_;
  std::unique_ptr<Block> block_;
  std::size_t stretch_ = 1;
};

std::unique_ptr<BackendSink> GpuBackend::make_sink() {
  return std::make_unique<GpuSink>(context_, *this);
}

// One block cannot make an empty table drain.
std::size_t GpuBackend::prove(const RowRange& rows) {
  GpuSink sink(context_, *this);
  std::size_t taken = 0;
  while (taken == 0) taken = sink.append_some(rows);
  sink.close();
  with_executor([](Executor& executor) { executor.flush(); });
  return taken;
}

}  // namespace

std::unique_ptr<DeviceBackend> make_backend(const Context& context, StateStore& store,
                                            std::shared_ptr<Device> device,
                                            const Options& options) {
  return std::make_unique<GpuBackend>(context, store, std::move(device), options);
}

}  // namespace keyfold::gpu
