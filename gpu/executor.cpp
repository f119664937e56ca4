#include "gpu/executor.hpp"

#include <algorithm>

#include "gpu/results/result_writer.hpp"

namespace keyfold::gpu {

using core::Event;

Executor::Executor(core::Pipeline& pipeline, const DeviceQuery& query,
                   std::shared_ptr<Device> device, const Sizes& sizes, const Options& options,
                   DeviceTimes* times)
    : resources_(pipeline.result().context(), std::move(device), sizes.device_bytes, times),
      query_(query),
      sizes_(sizes) {
  for (const DevicePlan& plan : query.groupings) {
    groupings_.emplace_back(resources_, plan, pipeline.store(plan.grouping()), sizes, options);
  }
}

std::unique_ptr<Marker> Executor::submit(Block& block, std::size_t expected_rows) {
  Place& place = next_place();
  place.block = block.upload(resources_.upload_queue(), room(place, block.layout().bytes));
  place.block.is_full = block.is_full() && block.layout().rows == sizes_.block_rows;
  std::unique_ptr<Marker> uploaded = resources_.upload_queue().mark();
  resources_.queue().wait_for(*uploaded);
  aggregate(place, expected_rows);
  return uploaded;
}

std::size_t Executor::submit(const DeviceBatch& batch, std::size_t first) {
  Place& place = next_place();
  if (first == 0 && batch.sync_event() != nullptr) {
    resources_.queue().wait_for_caller(batch.sync_event());
  }
  if (!place.importer) place.importer.emplace(resources_, query_.uses, sizes_.import_rows);
  place.block = place.importer->import(
      batch, first, [&](std::size_t bytes) -> DeviceBuffer& { return room(place, bytes); });
  place.block.is_full = place.block.rows >= std::min(sizes_.block_rows, sizes_.import_rows);
  place.block.is_on_host = batch.is_on_host();
  aggregate(place, rows_ + batch.rows() - first);
  // Rows that were deferred are read again, so the batch is needed until its blocks are resolved.
  if (first + place.block.rows == batch.rows()) free_places(kPlaces);
  return place.block.rows;
}

Executor::Place& Executor::next_place() {
  free_places(1);
  return places_[blocks_ % kPlaces];
}

void Executor::free_places(std::size_t count) {
  for (std::size_t block = blocks_; block < blocks_ + count; ++block) {
    const std::unique_ptr<Marker> aggregated = std::move(places_[block % kPlaces].aggregated);
    if (aggregated == nullptr) continue;
    resources_.context().count(Event::device_buffer_wait);
    aggregated->wait();
    for (DeviceGrouping& grouping : groupings_) grouping.resolve(block % kPlaces);
  }
}

// If there is no room for the buffer, the other block and the tables make way.
DeviceBuffer& Executor::room(Place& place, std::size_t bytes) {
  if (bytes <= place.buffer.bytes) return *place.buffer;
  place.buffer = {};
  place.buffer = resources_.try_allocate(bytes);
  if (place.buffer) return *place.buffer;
  flush();
  for (Place& other : places_) other.buffer = {};
  for (DeviceGrouping& grouping : groupings_) grouping.table().release();
  place.buffer = resources_.allocate(bytes);
  return *place.buffer;
}

void Executor::aggregate(Place& place, std::size_t expected_rows) {
  resources_.context().count(Event::device_block);
  rows_ += place.block.rows;
  for (DeviceGrouping& grouping : groupings_) {
    grouping.add(blocks_ % kPlaces, place.block, expected_rows);
  }
  place.aggregated = resources_.queue().mark_urgently();
  ++blocks_;
}

void Executor::flush() {
  if (std::ranges::none_of(places_, [](auto& place) { return place.aggregated != nullptr; }))
    return;
  resources_.wait();
  for (std::size_t index = 0; index < kPlaces; ++index) {
    if (std::exchange(places_[index].aggregated, nullptr) == nullptr) continue;
    for (DeviceGrouping& grouping : groupings_) grouping.resolve(index);
  }
}

std::shared_ptr<const DeviceResult> Executor::try_write_result(bool is_for_caller) {
  for (Place& place : places_) place.buffer = {};
  return gpu::try_write_result(resources_, groupings_.front(), is_for_caller);
}

void Executor::close() {
  for (DeviceGrouping& grouping : groupings_) grouping.table().close();
}

}  // namespace keyfold::gpu
