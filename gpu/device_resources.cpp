#include "gpu/device_resources.hpp"

#include <algorithm>
#include <utility>

#include "core/fail.hpp"

namespace keyfold::gpu {
namespace {

/// Enough work items to fill a compute unit of any GPU.
constexpr std::size_t kUntunedGroupsPerUnit = 8;
constexpr std::size_t kUntunedGroupSize = 256;

}  // namespace

DeviceResources::DeviceResources(const core::Context& context, std::shared_ptr<Device> device,
                                 std::size_t limit, DeviceTimes* times)
    : context_(context),
      device_(std::move(device)),
      limit_(limit),
      is_timed_(times != nullptr),
      kernels_(*device_),
      queue_(make_metered_queue(*device_, context, times)),
      upload_queue_(make_metered_queue(*device_, context, times)) {}

void DeviceResources::run(const std::string& kernel, std::size_t items,
                          const Arguments& arguments) {
  if (items == 0) return;
  Kernel& chosen = kernels_.kernel(kernel);
  const std::size_t size = info().is_cpu ? 1 : std::min(kUntunedGroupSize, chosen.max_group_size());
  const std::size_t groups = std::min(kUntunedGroupsPerUnit * info().compute_units,
                                      core::ceil_div(items, kUntunedGroupSize));
  queue_->launch(chosen, groups, size, arguments);
}

void DeviceResources::wait() {
  context_.count(core::Event::device_wait);
  queue_->finish();
  if (is_timed_) upload_queue_->finish();  // Its work is done, but its times are unread.
  used_ -= retired_bytes();
  retired_.clear();
}

void DeviceResources::download(const std::vector<Download>& copies) {
  try {
    for (const auto& [from, offset, bytes, to] : copies) queue_->download(*from, offset, bytes, to);
    wait();
  } catch (...) {
    queue_.reset();
    throw;
  }
}

// The list's node is made here, so that retiring cannot fail.
template <typename Buffer>
std::shared_ptr<Buffer> DeviceResources::lend(std::unique_ptr<Buffer> buffer,
                                              std::size_t counted_bytes) {
  if (!buffer->is_reused()) context_.count(core::Event::device_allocation);
  Buffer* lent = buffer.get();
  std::list<Retired> node{{std::move(buffer), counted_bytes}};
  used_ += counted_bytes;
  return {lent, [this, node = std::move(node)](Buffer* /*lent*/) mutable {
            retired_.splice(retired_.end(), node);
          }};
}

std::size_t DeviceResources::retired_bytes() const {
  std::size_t bytes = 0;
  for (const Retired& retired : retired_) bytes += retired.counted_bytes;
  return bytes;
}

std::size_t DeviceResources::available() const {
  return std::min(limit_ - used_ + retired_bytes(), info().max_allocation);
}

Allocation DeviceResources::allocate(std::size_t bytes) {
  if (bytes > available()) {
    core::fail(ErrorCode::out_of_memory,
               "device '{}' needs a buffer of {} bytes beside the {} in use, which is over its "
               "largest of {} or the device_memory_limit of {}",
               info().id, bytes, used_ - retired_bytes(), info().max_allocation, limit_);
  }
  if (bytes > limit_ - used_) wait();
  for (;; wait()) {
    try {
      return {lend(device_->allocate(bytes), bytes), bytes};
    } catch (const MemoryRefused&) {
      if (retired_bytes() == 0) throw;
    }
  }
}

Allocation DeviceResources::try_allocate(std::size_t bytes) {
  try {
    return bytes <= available() ? allocate(bytes) : Allocation();
  } catch (const MemoryRefused&) {
    return {};
  }
}

PinnedAllocation DeviceResources::allocate_pinned(std::size_t bytes) {
  return {lend(device_->allocate_pinned(bytes), 0), bytes};
}

std::shared_ptr<DeviceBuffer> DeviceResources::try_allocate_result(std::size_t bytes,
                                                                   bool is_for_caller) {
  const std::size_t counted_bytes = is_for_caller ? 0 : bytes;
  if (counted_bytes > available()) return nullptr;
  if (counted_bytes > limit_ - used_) wait();
  try {
    std::shared_ptr<DeviceBuffer> buffer =
        is_for_caller ? device_->allocate_for_caller(bytes) : device_->allocate(bytes);
    if (!buffer->is_reused()) context_.count(core::Event::device_allocation);
    retired_.push_back({buffer});  // The kernels that write it may outlast a writer that gives up.
    used_ += counted_bytes;
    return buffer;
  } catch (const MemoryRefused&) {
    return nullptr;
  }
}

}  // namespace keyfold::gpu
