#include "gpu/gpu_backend.hpp"

#include <algorithm>
#include <bit>
#include <exception>
#include <mutex>
#include <optional>

#include "core/keys/string_cell.hpp"
#include "gpu/executor.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::gpu {
namespace {

using namespace core;

/// While it is unknown how long the input is, each of a sink's blocks is this much larger than the
/// one before, up to the full size. So a small query pins little memory.
constexpr std::size_t kBlockGrowth = 4;

/// Sinks fill blocks side by side, and take turns at the one executor.
class GpuBackend final : public DeviceBackend {
 public:
  GpuBackend(Pipeline& pipeline, std::shared_ptr<Device> device, const Options& options)
      : context_(pipeline.result().context()),
        device_(std::move(device)),
        query_(pipeline.plan(), device_->info()),
        sizes_(context_, query_, *device_, options),
        keeps_result_(options.result_on_device),
        times_if_profiled_(options.profile ? &times_ : nullptr),
        executor_(std::in_place, pipeline, query_, device_, sizes_, options, times_if_profiled_),
        report_(executor_->groupings().front().report()) {
    if (keeps_result_) check_can_stay_on_device(pipeline.plan().output());
  }

  std::string_view device_id() const override { return device_->info().id; }
  const std::shared_ptr<Device>& device() const override { return device_; }
  std::unique_ptr<BackendSink> make_sink() override;
  std::size_t prove(const RowRange& rows) override;
  std::optional<DeviceBatch> view_pinned(const ArrowArray& batch) const override;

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
    with_executor([](Executor& executor) {
      executor.flush();
      executor.close();
    });
    abandon();
  }

  std::unique_ptr<FinishedGroups> finish_alone() override {
    std::shared_ptr<const DeviceResult> result;
    with_executor([&](Executor& executor) {
      executor.flush();
      result = executor.try_write_result(keeps_result_);
      if (result == nullptr) executor.close();
    });
    abandon();
    if (result == nullptr) return nullptr;
    return std::make_unique<FinishedGroups>(context_, std::move(result), times_if_profiled_);
  }

  std::shared_ptr<const DeviceResult> upload(const std::vector<SharedBatch>& batches) override {
    return std::make_shared<const DeviceResult>(
        upload_result(device_, make_metered_queue(*device_, context_, times_if_profiled_),
                      context_.workspace().plan().output(), batches));
  }

  void abandon() noexcept override {
    const std::lock_guard lock(mutex_);
    executor_.reset();
  }

  /// Tells of a morsel that a sink is about to take.
  void expect(const Morsel& morsel) {
    const std::size_t rows =
        (rows_taken_ += morsel.range.rows) + morsel.rows_ahead * morsel.sharers;
    for (std::size_t known = expected_rows_;
         known < rows && !expected_rows_.compare_exchange_weak(known, rows);) {
    }
  }

  std::size_t block_rows() const { return sizes_.block_rows; }

  /// A block whose string columns have `stretch` times the usual room.
  std::unique_ptr<Block> make_block(std::size_t rows, std::size_t stretch) const {
    const std::size_t characters =
        std::min(rows * BlockLayout::kCharactersPerRow * stretch, string_cell::kMaxLength);
    return std::make_unique<Block>(context_, *device_,
                                   BlockLayout(context_.input(), query_.uses, rows, characters));
  }

  /// The block must stay as it is until the marker has been given to `wait_for_copy`.
  std::unique_ptr<Marker> submit(Block& block) {
    std::unique_ptr<Marker> copied;
    with_executor([&](Executor& executor) { copied = executor.submit(block, expected_rows_); });
    return copied;
  }

  void wait_for_copy(const Marker& copied) {
    context_.count(Event::device_buffer_wait);
    try {
      copied.wait();
    } catch (...) {
      with_executor([](Executor& /*executor*/) { throw; });
    }
  }

 private:
  /// Whether one launch does all the work on a block, with no kernel that gathers a column first.
  bool reads_rows_once() const {
    const BlockLayout layout(context_.input(), query_.uses, 1, 1,
                             BlockLayout::writer_on(device_->info()));
    for (std::size_t column = 0; column < layout.columns.size(); ++column) {
      if (!layout.is_in_place(column)) return false;
    }
    return query_.groupings.size() == 1 &&
           std::ranges::all_of(query_.groupings.front().steps(),
                               [](const Step& step) { return step.phase == 0; });
  }

  /// An error destroys the executor, which first waits for the copies from the sinks' blocks.
  template <typename Body>
  void with_executor(const Body& body) {
    const std::lock_guard lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    if (!executor_) context_.check_running();  // Throws: only a failure leaves none for a sink.
    try {
      body(*executor_);
      const std::lock_guard report_lock(report_mutex_);
      report_ = executor_->groupings().front().report();
    } catch (...) {
      failure_ = std::current_exception();
      executor_.reset();
      throw;
    }
  }

  const Context& context_;
  const std::shared_ptr<Device> device_;
  const DeviceQuery query_;
  const Sizes sizes_;
  const bool keeps_result_;
  DeviceTimes times_;
  DeviceTimes* const times_if_profiled_;
  std::atomic<std::size_t> rows_taken_ = 0;
  std::atomic<std::size_t> expected_rows_ = 0;

  std::mutex mutex_;
  std::optional<Executor> executor_;
  std::exception_ptr failure_;
  mutable std::mutex report_mutex_;  // Statistics do not wait for the device.
  RunReport report_;
};

/// Fills one block while the one before it is copied.
class GpuSink final : public BackendSink {
 public:
  GpuSink(const Context& context, GpuBackend& backend) : context_(context), backend_(backend) {}
  GpuSink(const GpuSink&) = delete;
  GpuSink& operator=(const GpuSink&) = delete;
  ~GpuSink() override {
    try {
      wait_for_copy();
    } catch (const std::exception&) {
      // The back end has kept the error, and its device has stopped reading the block.
    }
  }

  void consume(const Morsel& morsel) override {
    backend_.expect(morsel);
    RowRange rest = morsel.range;
    while (rest.rows > 0) {
      context_.check_running();
      const std::size_t taken = append_some(rest, morsel.rows_ahead);
      rest = {rest.batch, rest.first + taken, rest.rows - taken};
    }
  }

  void close() override {
    if (filling_ != nullptr && filling_->rows() > 0) send();
    wait_for_copy();
  }

  /// Appends as many of the first rows as it can, or makes room for them.
  std::size_t append_some(RowRange range, std::size_t rows_ahead) {
    if (filling_ == nullptr) {
      block_rows_ = std::min(std::max(block_rows_, std::bit_ceil(range.rows + rows_ahead)),
                             backend_.block_rows());
      filling_ = backend_.make_block(block_rows_, stretch_);
    }
    range.rows = std::min(
        {range.rows, context_.tuning().vector_rows, filling_->layout().rows - filling_->rows()});
    for (; range.rows > 0; range.rows /= 2) {
      if (filling_->append(range)) return range.rows;
    }
    const bool may_grow = block_rows_ < backend_.block_rows();
    if (may_grow) block_rows_ = std::min(kBlockGrowth * block_rows_, backend_.block_rows());
    if (filling_->rows() > 0) {
      send();
    } else {  // One string is longer than the block has room for.
      stretch_ *= may_grow ? 1 : 2;
      filling_.reset();
    }
    return 0;
  }

 private:
  void send() {
    wait_for_copy();
    copied_ = backend_.submit(*filling_);
    std::swap(filling_, sent_);
    if (filling_ != nullptr && filling_->layout().rows < block_rows_) filling_.reset();
    if (filling_ != nullptr) filling_->clear();
  }

  void wait_for_copy() {
    if (copied_ != nullptr) backend_.wait_for_copy(*std::exchange(copied_, nullptr));
  }

  const Context& context_;
  GpuBackend& backend_;
  std::unique_ptr<Block> filling_;
  std::unique_ptr<Block> sent_;
  std::unique_ptr<Marker> copied_;  // Null unless `sent_` may still be read.
  std::size_t block_rows_ = 1;
  std::size_t stretch_ = 1;
};

std::unique_ptr<BackendSink> GpuBackend::make_sink() {
  return std::make_unique<GpuSink>(context_, *this);
}

// The host waits for each batch that is read in place, so small ones are better joined in blocks.
std::optional<DeviceBatch> GpuBackend::view_pinned(const ArrowArray& batch) const {
  if (std::cmp_less(batch.length, context_.tuning().device_pinned_rows) ||
      runtime_of(device_->info().arrow_type).borrow_pinned == nullptr || !reads_rows_once()) {
    return std::nullopt;
  }
  try {
    DeviceBatch view(batch, context_.input(), device_->info());
    if (view.device() != nullptr) return view;
  } catch (const Error&) {
    // The host reads what a device cannot, and meets any error that is the batch's own.
  }
  return std::nullopt;
}

std::size_t GpuBackend::prove(const RowRange& rows) {
  const auto forbid_drains = [&](bool are_forbidden) {
    with_executor([&](Executor& executor) {
      executor.flush();
      for (DeviceGrouping& grouping : executor.groupings()) {
        grouping.table().must_not_drain = are_forbidden;
      }
    });
  };
  // A device is tried only on a large input, so the program to prove is the specialised one.
  expected_rows_ = context_.tuning().device_specialised_rows;
  forbid_drains(true);
  GpuSink sink(context_, *this);
  std::size_t taken = 0;
  while (taken == 0) taken = sink.append_some(rows, 0);
  sink.close();
  forbid_drains(false);
  return taken;
}

}  // namespace

std::unique_ptr<DeviceBackend> make_backend(Pipeline& pipeline, std::shared_ptr<Device> device,
                                            const Options& options) {
  return std::make_unique<GpuBackend>(pipeline, std::move(device), options);
}

}  // namespace keyfold::gpu
