#include "gpu/results/result_download.hpp"

#include <algorithm>
#include <limits>

#include "core/arrow/column_builder.hpp"
#include "core/keys/string_cell.hpp"
#include "gpu/bitmaps.hpp"

namespace keyfold::gpu {
namespace {

using core::Kind;
using core::Page;

/// Some rows of a column, on the host.
struct HostColumn {
  const DeviceResult::Column* source;
  Page validity{};
  Page values{};
  Page characters{};

  /// Where a string starts among `characters`.
  std::size_t start_of(std::size_t row) const {
    const auto offset = [&](std::size_t i) -> u64 {
      const std::byte* at = values.get() + i * source->width;
      return source->width == sizeof(u32) ? core::load<u32>(at) : core::load<u64>(at);
    };
    return offset(row) - offset(0);
  }
  bool is_valid(std::size_t row) const {
    return validity == nullptr ||
           (std::to_integer<int>(validity.get()[row / 8]) >> row % 8 & 1) != 0;
  }
};

class BatchCutter {
 public:
  BatchCutter(const std::vector<HostColumn>& columns, const core::Tuning& tuning,
              core::Arena& arena)
      : columns_(columns), tuning_(tuning), arena_(arena) {}

  /// A batch of one or more of the rows from `first` to `end`.
  core::SharedBatch cut(std::size_t first, std::size_t end) {
    auto batch = std::make_shared<core::BatchData>();
    std::size_t& rows = batch->rows = std::min(tuning_.output_rows, end - first);
    for (const HostColumn& column : columns_) {
      while (column.characters != nullptr && rows > 1 &&
             column.start_of(first + rows) - column.start_of(first) > tuning_.output_string_bytes) {
        rows /= 2;
      }
    }
    for (const HostColumn& column : columns_) {
      batch->columns.push_back(column.characters != nullptr ? strings(column, first, rows)
                                                            : fixed(column, first, rows));
    }
    return batch;
  }

 private:
  core::ColumnData fixed(const HostColumn& column, std::size_t first, std::size_t rows) {
    if (column.source->type.kind == Kind::null) return {rows, {}};
    std::size_t nulls = 0;
    Page validity;
    if (column.validity != nullptr) {
      validity = arena_.allocate(core::ceil_div(rows, 8));
      nulls = rows - copy_bits(column.validity.get(), first, rows, validity.get());
    }
    Page values(column.values, column.values.get() + first * column.source->width);
    if (column.source->type.kind == Kind::boolean) {
      values = arena_.allocate(core::ceil_div(rows, 8));
      copy_bits(column.values.get(), first, rows, values.get());
    }
    return {nulls, {nulls > 0 ? validity : nullptr, values}};
  }

  // Each batch has offsets or views of its own.
  core::ColumnData strings(const HostColumn& column, std::size_t first, std::size_t rows) {
    constexpr std::size_t kWords = core::string_cell::kWords;
    core::ColumnBuilder builder(column.source->type, rows,
                                column.start_of(first + rows) - column.start_of(first), arena_);
    const auto* text = reinterpret_cast<const char*>(column.characters.get());
    core::string_cell::Cells cells;
    for (std::size_t done = 0; done < rows; done += core::kMaxVectorRows) {
      const std::size_t count = std::min(core::kMaxVectorRows, rows - done);
      for (std::size_t i = 0, row = first + done; i < count; ++i, ++row) {
        core::Word* cell = &cells[i * kWords];
        core::string_cell::write(cell,
                                 {text + column.start_of(row), text + column.start_of(row + 1)});
        if (!column.is_valid(row)) cell[1] = 0;
      }
      builder.append_strings({cells.data(), kWords}, count);
    }
    return builder.finish();
  }

  const std::vector<HostColumn>& columns_;
  const core::Tuning& tuning_;
  core::Arena& arena_;
};

}  // namespace

std::vector<core::SharedBatch> download_rows(const DeviceResult& result, std::size_t first,
                                             std::size_t end, std::unique_ptr<Queue> queue,
                                             const core::Tuning& tuning,
                                             core::MemoryBudget& budget) {
  core::Arena arena(budget, core::Arena::Use::results);
  std::vector<HostColumn> columns;
  columns.reserve(result.columns.size());
  // It is destroyed before the pages, and so waits for the copies to them even after an error.
  const std::unique_ptr<Queue> copies = std::move(queue);
  const auto fetch = [&](Page& page, const std::shared_ptr<DeviceBuffer>& buffer, std::size_t from,
                         std::size_t to, std::size_t slack) {
    if (buffer == nullptr) return;
    page = arena.allocate(to - from + slack);
    copies->download(*buffer, from, to - from, page.get());
  };
  for (const DeviceResult::Column& source : result.columns) {
    HostColumn& column = columns.emplace_back(HostColumn{&source});
    const bool has_bits = source.type.kind == Kind::boolean;
    fetch(column.validity, source.validity, first / 8, core::ceil_div(end, 8), kBitmapSlack);
    fetch(column.values, source.values, has_bits ? first / 8 : first * source.width,
          source.value_bytes(end), has_bits ? kBitmapSlack : 0);
    if (source.characters == nullptr) continue;
    fetch(column.characters, source.characters, source.starts[first / kStringsPerItem],
          source.starts[core::ceil_div(end, kStringsPerItem)], core::string_cell::kBytes);
  }
  copies->finish();

  BatchCutter cutter(columns, tuning, arena);
  std::vector<core::SharedBatch> batches;
  for (std::size_t done = 0; done < end - first; done += batches.back()->rows) {
    batches.push_back(cutter.cut(done, end - first));
  }
  return batches;
}

std::vector<core::SharedBatch> download_result(const DeviceResult& result) {
  constexpr std::size_t kNoLimit = std::numeric_limits<std::ptrdiff_t>::max();
  const core::Tuning tuning;
  core::MemoryBudget budget(kNoLimit, kNoLimit, nullptr, kNoLimit, tuning);
  return download_rows(result, 0, result.rows, result.device->make_queue(), tuning, budget);
}

}  // namespace keyfold::gpu
