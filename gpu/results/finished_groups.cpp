#include "gpu/results/finished_groups.hpp"

#include <algorithm>

#include "gpu/results/result_download.hpp"

namespace keyfold::gpu {

core::SharedBatch FinishedGroups::next() {
  const std::lock_guard lock(mutex_);
  if (ready_.empty() && result_ != nullptr) download(rows_of_a_piece());
  if (ready_.empty()) return nullptr;
  core::SharedBatch batch = std::move(ready_.front());
  ready_.pop_front();
  return batch;
}

void FinishedGroups::download_rest() {
  const std::lock_guard lock(mutex_);
  if (result_ != nullptr) download(result_->rows);
}

std::shared_ptr<const DeviceResult> FinishedGroups::take_whole() {
  const std::lock_guard lock(mutex_);
  return downloaded_rows_ == 0 ? std::move(result_) : nullptr;
}

void FinishedGroups::clear() noexcept {
  const std::lock_guard lock(mutex_);
  result_.reset();
  ready_.clear();
}

std::size_t FinishedGroups::rows_of_a_piece() const {
  std::size_t bytes = 0;
  for (const DeviceResult::Column& column : result_->columns) {
    bytes += column.value_bytes(result_->rows) + (column.starts.empty() ? 0 : column.starts.back());
  }
  const std::size_t row_bytes = bytes / result_->rows + 1;
  return core::round_up(context_.tuning().ready_bytes / row_bytes + 1, kStringsPerItem);
}

void FinishedGroups::download(std::size_t most_rows) {
  const std::size_t end = std::min(downloaded_rows_ + most_rows, result_->rows);
  context_.count(core::Event::device_wait);
  const std::vector<core::SharedBatch> batches = download_rows(
      *result_, downloaded_rows_, end, make_metered_queue(*result_->device, context_, times_),
      context_.tuning(), context_.budget());
  ready_.insert(ready_.end(), batches.begin(), batches.end());
  downloaded_rows_ = end;
  if (end == result_->rows) result_.reset();
}

}  // namespace keyfold::gpu
