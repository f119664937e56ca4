#include "chunk_writer.hpp"

#include <cstring>
#include <duckdb/common/types/decimal.hpp>
#include <duckdb/common/types/hugeint.hpp>
#include <duckdb/common/vector/array_vector.hpp>
#include <duckdb/common/vector/flat_vector.hpp>
#include <duckdb/common/vector/list_vector.hpp>
#include <duckdb/common/vector/string_vector.hpp>
#include <duckdb/common/vector/struct_vector.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::FlatVector;
using duckdb::PhysicalType;
using duckdb::Vector;
using SharedBatch = std::shared_ptr<const keyfold::Batch>;

struct BatchHolder final : duckdb::AuxiliaryDataHolder {
  explicit BatchHolder(SharedBatch held) : batch(std::move(held)) {}
  SharedBatch batch;
};

/// Some rows of an array of keyfold's, which has no offset and aligned buffers.
struct Slice {
  const ArrowArray& array;
  std::size_t first;
  std::size_t rows;

  template <typename T>
  const T* values(std::size_t buffer = 1) const {
    return static_cast<const T*>(array.buffers[buffer]) + first;
  }
  Slice child(std::size_t index) const { return {*array.children[index], first, rows}; }

  template <typename Visit>
  void for_each_null(const Visit& visit) const {
    if (array.null_count == 0) return;
    const auto* bits = static_cast<const std::uint8_t*>(array.buffers[0]);
    for (std::size_t i = 0; i < rows; ++i) {
      if ((bits[(first + i) / 8] >> (first + i) % 8 & 1) == 0) visit(i);
    }
  }
};

void copy_bytes(const Slice& from, Vector& to) {
  const std::size_t width = duckdb::GetTypeIdSize(to.GetType().InternalType());
  std::memcpy(FlatVector::GetDataMutableUnsafe(to),
              static_cast<const std::byte*>(from.array.buffers[1]) + from.first * width,
              from.rows * width);
}

/// A view is DuckDB's string, but has a buffer and an offset where that has an address.
void copy_strings(const Slice& from, Vector& to, const SharedBatch& batch) {
  struct View {
    std::uint32_t length, prefix, buffer, offset;
  };
  copy_bytes(from, to);
  const auto* views = from.values<View>();
  auto* strings = FlatVector::GetDataMutable<duckdb::string_t>(to);
  for (std::size_t i = 0; i < from.rows; ++i) {
    if (views[i].length <= duckdb::string_t::INLINE_LENGTH) continue;
    const auto* text = static_cast<const char*>(from.array.buffers[2 + views[i].buffer]);
    strings[i] = duckdb::string_t(text + views[i].offset, views[i].length);
  }
  duckdb::StringVector::AddAuxiliaryData(to, duckdb::make_uniq<BatchHolder>(batch));
}

void copy_vector(const Slice& from, Vector& to, const SharedBatch& batch);

/// A function's lists have 32-bit offsets, and those of the input come back as large list views.
/// The items of either are in the order of their lists.
void copy_lists(const Slice& from, Vector& to, const SharedBatch& batch) {
  auto* lists = FlatVector::GetDataMutable<duckdb::list_entry_t>(to);
  const bool are_views = from.array.n_buffers == 3;
  const auto start_of = [&](std::size_t i) {
    return are_views ? from.values<std::uint64_t>()[i] : from.values<std::uint32_t>()[i];
  };
  std::size_t items = 0;
  for (std::size_t i = 0; i < from.rows; ++i) {
    lists[i] = {items,
                are_views ? from.values<std::uint64_t>(2)[i] : start_of(i + 1) - start_of(i)};
    items += lists[i].length;
  }
  duckdb::ListVector::Reserve(to, items);
  duckdb::ListVector::SetListSize(to, items);
  copy_vector({*from.array.children[0], start_of(0), items},
              duckdb::ListVector::GetChildMutable(to), batch);
}

void copy_vector(const Slice& from, Vector& to, const SharedBatch& batch) {
  if (from.rows == 0) return;
  const PhysicalType type = to.GetType().InternalType();
  if (type == PhysicalType::VARCHAR) {
    copy_strings(from, to, batch);
  } else if (type == PhysicalType::LIST) {
    copy_lists(from, to, batch);
  } else if (type == PhysicalType::ARRAY) {
    const std::size_t size = duckdb::ArrayType::GetSize(to.GetType());
    copy_vector({*from.array.children[0], from.first * size, from.rows * size},
                duckdb::ArrayVector::GetChildMutable(to), batch);
  } else if (type == PhysicalType::STRUCT) {
    auto& fields = duckdb::StructVector::GetEntries(to);
    for (std::size_t i = 0; i < fields.size(); ++i) copy_vector(from.child(i), fields[i], batch);
  } else {
    copy_bytes(from, to);
  }
  from.for_each_null([&](std::size_t i) { FlatVector::SetNull(to, i, true); });
}

void copy_with_zeros(const Slice& from, Vector& to) {
  copy_bytes(from, to);
  const std::size_t width = duckdb::GetTypeIdSize(to.GetType().InternalType());
  from.for_each_null([&](std::size_t i) {
    std::memset(FlatVector::GetDataMutableUnsafe(to) + i * width, 0, width);
  });
}

void check_digits(const Vector& sums, std::size_t rows) {
  constexpr int kDigits = duckdb::Decimal::MAX_WIDTH_DECIMAL;
  const duckdb::hugeint_t limit = duckdb::Hugeint::POWERS_OF_TEN[kDigits];
  const auto* values = FlatVector::GetData<duckdb::hugeint_t>(sums);
  for (std::size_t i = 0; i < rows; ++i) {
    if ((values[i] < limit && values[i] > -limit) || FlatVector::IsNull(sums, i)) continue;
    throw duckdb::OutOfRangeException("Overflow in SUM of DECIMAL: it has over %d digits", kDigits);
  }
}

void write_averages(const Slice& counts, const Slice& sums, const OutputColumn& column,
                    Vector& to) {
  auto* averages = FlatVector::GetDataMutable<double>(to);
  for (std::size_t i = 0; i < counts.rows; ++i) {
    const std::int64_t count = counts.values<std::int64_t>()[i];
    const duckdb::hugeint_t sum = sums.values<duckdb::hugeint_t>()[i];
    const auto low = static_cast<std::int64_t>(sum.lower);
    if (count == 0) {
      FlatVector::SetNull(to, i, true);
    } else if (column.is_in_doubles) {
      averages[i] = static_cast<double>(low) / (static_cast<double>(count) * column.unit);
    } else {
      const long double total = sum.upper == low >> 63 ? static_cast<long double>(low)
                                                       : duckdb::Hugeint::Cast<long double>(sum);
      averages[i] = static_cast<double>(total / (static_cast<long double>(count) * column.unit));
    }
  }
}

}  // namespace

void write_chunk(const SharedBatch& batch, std::size_t first, std::size_t rows,
                 const std::vector<OutputColumn>& outputs, duckdb::DataChunk& chunk) {
  using enum OutputColumn::Form;
  const Slice groups{*batch->get(), first, rows};
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    const OutputColumn& column = outputs[i];
    const Slice from = groups.child(column.first);
    Vector& to = chunk.data[i];
    if (column.form == count) {
      copy_with_zeros(from, to);
    } else if (column.form == average) {
      write_averages(from, groups.child(column.first + 1), column, to);
    } else if (column.form == average_state) {
      auto& fields = duckdb::StructVector::GetEntries(to);
      copy_with_zeros(from, fields[0]);
      copy_with_zeros(groups.child(column.first + 1), fields[1]);
    } else {
      copy_vector(from, to, batch);
    }
    if (column.form == long_decimal_sum) check_digits(to, rows);
    for (std::size_t row = 0; column.form == spread_of_all && row < rows; ++row) {
      if (groups.child(column.first + 1).values<std::int64_t>()[row] == 1)
        FlatVector::GetDataMutable<double>(to)[row] = 0;
    }
  }
  chunk.SetChildCardinality(rows);
}

}  // namespace keyfold_duckdb
