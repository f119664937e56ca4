#include "keyfold/table.hpp"

#include <algorithm>
#include <cstdint>

#include "api/plain_types.hpp"
#include "core/arrow/export.hpp"
#include "core/fail.hpp"

namespace keyfold {

struct detail::TableColumn {
  core::NamedType field;
  std::size_t rows = 0;
  core::ColumnData data;
};

namespace {

using Buffer = std::shared_ptr<const void>;
using Columns = std::vector<std::shared_ptr<const detail::TableColumn>>;

template <typename Container>
Buffer keep(Container container) {
  const auto owner = std::make_shared<Container>(std::move(container));
  return {owner, owner->data()};
}

Buffer to_bitmap(std::span<const bool> flags) {
  std::vector<std::uint8_t> bits((flags.size() + 7) / 8);
  for (std::size_t i = 0; i < flags.size(); ++i) bits[i / 8] |= (flags[i] ? 1U : 0U) << (i % 8);
  return keep(std::move(bits));
}

template <typename T>
void add_buffers(std::span<const T> values, std::vector<Buffer>& buffers) {
  if constexpr (std::is_same_v<T, bool>) {
    buffers.push_back(to_bitmap(values));
  } else if constexpr (std::is_arithmetic_v<T>) {
    buffers.emplace_back(Buffer(), values.data());
  } else {
    std::vector<std::int64_t> offsets{0};
    offsets.reserve(values.size() + 1);
    std::string characters;
    for (const T& text : values) offsets.push_back(std::ssize(characters += text));
    buffers.push_back(keep(std::move(offsets)));
    buffers.push_back(keep(std::move(characters)));
  }
}

std::vector<core::NamedType> fields_of(const Columns& columns) {
  std::vector<core::NamedType> fields;
  fields.reserve(columns.size());
  for (const auto& column : columns) fields.push_back(column->field);
  return fields;
}

core::SharedBatch batch_of(const Columns& columns) {
  auto batch = std::make_shared<core::BatchData>();
  for (const auto& column : columns) {
    batch->rows = column->rows;
    batch->columns.push_back(column->data);
  }
  return batch;
}

}  // namespace

template <typename T>
Table& Table::add(std::string name, std::span<const T> values, std::span<const bool> valid) {
  if (!columns_.empty() && values.size() != columns_.front()->rows) {
    core::fail(ErrorCode::invalid_argument, "column '{}' has {} rows, but column '{}' has {}", name,
               values.size(), columns_.front()->field.name, columns_.front()->rows);
  }
  if (!valid.empty() && valid.size() != values.size()) {
    core::fail(ErrorCode::invalid_argument, "column '{}' has {} rows, but {} validity flags", name,
               values.size(), valid.size());
  }
  core::with_errors([&] {
    auto column = std::make_shared<detail::TableColumn>();
    column->field = {std::move(name), core::Type::from_format(detail::format_of<T>())};
    column->rows = values.size();
    column->data.null_count =
        static_cast<std::size_t>(std::count(valid.begin(), valid.end(), false));
    column->data.buffers.push_back(valid.empty() ? nullptr : to_bitmap(valid));
    add_buffers(values, column->data.buffers);
    columns_.push_back(std::move(column));
  });
  return *this;
}

#define KEYFOLD_INSTANTIATE(T) \
  template Table& Table::add<T>(std::string, std::span<const T>, std::span<const bool>);
KEYFOLD_FOR_EACH_PLAIN_TYPE(KEYFOLD_INSTANTIATE)
KEYFOLD_INSTANTIATE(std::string_view)
#undef KEYFOLD_INSTANTIATE

Schema Table::schema() const {
  return core::with_errors([&] { return core::export_schema(fields_of(columns_)); });
}

Batch Table::batch() const {
  return core::with_errors([&] { return core::export_batch(batch_of(columns_)); });
}

Stream Table::to_arrow() const {
  return core::with_errors(
      [&] { return core::export_stream(fields_of(columns_), std::vector{batch_of(columns_)}); });
}

}  // namespace keyfold
