#include "dispatch/result_data.hpp"

#include "gpu/results/result_download.hpp"

namespace keyfold::detail {

ResultData::ResultData(std::vector<core::NamedType> output, std::vector<core::SharedBatch> batches)
    : columns(std::move(output)) {
  for (const core::SharedBatch& batch : batches) rows += batch->rows;
  batches_ = std::move(batches);
}

ResultData::ResultData(std::vector<core::NamedType> output,
                       std::shared_ptr<const gpu::DeviceResult> on_device,
                       std::optional<std::vector<core::SharedBatch>> batches)
    : columns(std::move(output)),
      rows(on_device->rows),
      on_device_(std::move(on_device)),
      batches_(std::move(batches)) {}

const std::vector<core::SharedBatch>& ResultData::batches() const {
  const std::lock_guard lock(mutex_);
  if (!batches_) batches_ = gpu::download_result(*on_device_);
  return *batches_;
}

DeviceStream ResultData::to_device_arrow() const {
  if (on_device_ == nullptr) {
    return core::export_device_stream(columns, batches(), ARROW_DEVICE_CPU, -1);
  }
  const gpu::DeviceInfo& device = on_device_->device->info();
  return core::export_device_stream(columns, {on_device_->as_batch()}, device.arrow_type,
                                    device.arrow_id);
}

}  // namespace keyfold::detail
