#include "gpu/metered_queue.hpp"

#include <algorithm>
#include <deque>

namespace keyfold::gpu {
namespace {

/// Commands whose markers are kept. The one before them is long done, so reading it holds up
/// nothing.
constexpr std::size_t kMaxPendingCommands = 1024;

class MeteredQueue final : public Queue {
 public:
  MeteredQueue(std::unique_ptr<Queue> queue, const core::Context& context, DeviceTimes* times)
      : queue_(std::move(queue)), context_(context), times_(times) {}

  void upload(const std::byte* from, DeviceBuffer& to, std::size_t offset,
              std::size_t bytes) override {
    context_.count(core::Event::device_bytes_in, bytes);
    time(&DeviceTimes::transfer_seconds, [&] { queue_->upload(from, to, offset, bytes); });
  }
  void download(const DeviceBuffer& from, std::size_t offset, std::size_t bytes,
                std::byte* to) override {
    context_.count(core::Event::device_bytes_out, bytes);
    time(&DeviceTimes::transfer_seconds, [&] { queue_->download(from, offset, bytes, to); });
  }
  void copy(const DeviceBuffer& from, std::size_t from_offset, DeviceBuffer& to,
            std::size_t to_offset, std::size_t bytes) override {
    time(&DeviceTimes::kernel_seconds,
         [&] { queue_->copy(from, from_offset, to, to_offset, bytes); });
  }
  void zero(DeviceBuffer& buffer, std::size_t offset, std::size_t bytes) override {
    time(&DeviceTimes::kernel_seconds, [&] { queue_->zero(buffer, offset, bytes); });
  }
  void launch(Kernel& kernel, std::size_t groups, std::size_t group_size,
              std::span<const KernelArgument> arguments) override {
    context_.count(core::Event::device_launch);
    time(&DeviceTimes::kernel_seconds,
         [&] { queue_->launch(kernel, groups, group_size, arguments); });
  }

  std::unique_ptr<Marker> mark() override { return queue_->mark(); }
  std::unique_ptr<Marker> mark_urgently() override { return queue_->mark_urgently(); }
  void wait_for(const Marker& marker) override { queue_->wait_for(marker); }
  void wait_for_caller(void* sync_event) override { queue_->wait_for_caller(sync_event); }
  void finish() override {
    queue_->finish();
    read_times(0);
  }

 private:
  struct Command {
    Interval interval;
    std::atomic<double>* total;
  };

  template <typename Enqueue>
  void time(std::atomic<double> DeviceTimes::*total, const Enqueue& enqueue) {
    if (times_ == nullptr) return enqueue();
    std::unique_ptr<Marker> start = mark();
    enqueue();
    pending_.push_back({{std::move(start), mark()}, &(times_->*total)});
    read_times(kMaxPendingCommands);
  }

  void read_times(std::size_t commands_to_leave) {
    for (; pending_.size() > commands_to_leave; pending_.pop_front()) {
      *pending_.front().total += pending_.front().interval.milliseconds() / 1000;
    }
  }

  std::unique_ptr<Queue> queue_;
  const core::Context& context_;
  DeviceTimes* times_;
  std::deque<Command> pending_;
};

}  // namespace

double Interval::milliseconds() const {
  constexpr double kNanosecond = 1e-6;
  start->wait();
  end->wait();
  return std::max(kNanosecond, end->milliseconds_since(*start));
}

std::unique_ptr<Queue> make_metered_queue(Device& device, const core::Context& context,
                                          DeviceTimes* times) {
  return std::make_unique<MeteredQueue>(device.make_queue(), context, times);
}

}  // namespace keyfold::gpu
