// Builds the structs of Arrow's C interfaces, with release callbacks that keep their rules.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/arrow/type.hpp"
#include "keyfold/arrow.hpp"

namespace keyfold::core {

struct NamedType {
  std::string name;
  Type type;
  bool is_nullable = true;
};

struct BatchData;
using SharedBatch = std::shared_ptr<const BatchData>;

/// A finished column, which can be exported any number of times.
struct ColumnData {
  std::size_t null_count = 0;
  /// Arrow's buffers in order. Each keeps its memory alive, unless it is borrowed.
  std::vector<std::shared_ptr<const void>> buffers;
  SharedBatch children{};  ///< A struct's fields or a list's items, as the columns of a batch.
};

struct BatchData {
  std::size_t rows = 0;
  std::vector<ColumnData> columns;
};

Schema export_schema(const std::vector<NamedType>& columns);

/// Copies no data. A consumer may move columns out and release them in any order.
Batch export_batch(const SharedBatch& batch);

/// A stream that calls `next` until it returns nothing. What `next` throws becomes its error.
Stream export_stream(std::vector<NamedType> columns, std::function<std::optional<Batch>()> next);

/// A stream over finished batches.
Stream export_stream(std::vector<NamedType> columns, std::vector<SharedBatch> batches);

/// The same for batches whose buffers are a device's, which has finished writing them.
DeviceStream export_device_stream(std::vector<NamedType> columns, std::vector<SharedBatch> batches,
                                  ArrowDeviceType device_type, std::int64_t device_id);

}  // namespace keyfold::core
