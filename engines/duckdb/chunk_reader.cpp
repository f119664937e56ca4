#include "chunk_reader.hpp"

#include <duckdb/common/vector/array_vector.hpp>
#include <duckdb/common/vector/dictionary_vector.hpp>
#include <duckdb/common/vector/flat_vector.hpp>
#include <duckdb/common/vector/list_vector.hpp>
#include <duckdb/common/vector/struct_vector.hpp>

namespace keyfold_duckdb {

using duckdb::DictionaryVector;
using duckdb::PhysicalType;
using duckdb::Vector;
using duckdb::VectorType;

ArrowArray* ChunkReader::Array::view(const Vector& vector, std::size_t rows) {
  const duckdb::ValidityMask& validity = vector.Buffer().GetValidityMask();
  buffers = {validity.GetData(), duckdb::FlatVector::GetDataUnsafe(vector)};
  array.length = static_cast<std::int64_t>(rows);
  array.null_count = validity.CannotHaveNull() ? 0 : -1;
  array.n_buffers = 2;
  array.buffers = buffers.data();

  std::span<const Vector> parts;
  std::size_t items = rows;
  const PhysicalType type = vector.GetType().InternalType();
  if (type == PhysicalType::STRUCT) {
    parts = duckdb::StructVector::GetEntries(vector);
  } else if (type == PhysicalType::ARRAY) {
    parts = {&duckdb::ArrayVector::GetChild(vector), 1};
    items = rows * duckdb::ArrayType::GetSize(vector.GetType());
  } else if (type == PhysicalType::LIST) {
    parts = {&duckdb::ListVector::GetChild(vector), 1};
    items = duckdb::ListVector::GetListSize(vector);
    const auto* lists = duckdb::FlatVector::GetData<duckdb::list_entry_t>(vector);
    offsets_and_sizes.resize(2 * rows);
    for (std::size_t i = 0; i < rows; ++i) {
      offsets_and_sizes[i] = lists[i].offset;
      offsets_and_sizes[rows + i] = lists[i].length;
    }
    buffers = {buffers[0], offsets_and_sizes.data(), offsets_and_sizes.data() + rows};
    array.n_buffers = 3;
  }
  children.resize(parts.size());
  child_pointers.resize(parts.size());
  for (std::size_t i = 0; i < parts.size(); ++i) {
    parts[i].Flatten();
    child_pointers[i] = children[i].view(parts[i], items);
  }
  array.n_children = std::ssize(parts);
  array.children = child_pointers.data();
  return &array;
}

keyfold::ColumnView ChunkReader::view(const Vector& vector, std::size_t rows, Column& column) {
  const VectorType form = vector.GetVectorType();
  const bool is_nested = vector.GetType().IsNested();
  if (form == VectorType::CONSTANT_VECTOR && !is_nested) {
    return {.values = column.values.view(vector, 1), .is_constant = true, .has_pointers = true};
  }
  if (form == VectorType::DICTIONARY_VECTOR && !is_nested) {
    const Vector& entries = DictionaryVector::Child(vector);
    const duckdb::sel_t* selection = DictionaryVector::SelVector(vector).data();
    if (entries.GetVectorType() == VectorType::FLAT_VECTOR && entries.size() > 0 &&
        selection != nullptr) {
      if (const std::string& name = DictionaryVector::DictionaryId(vector);
          name != column.dictionary_name) {
        column.dictionary_name = name;
        column.dictionary_id = name.empty() ? 0 : ids_.number(name);
      }
      return {.values = column.values.view(entries, entries.size()),
              .selection = selection,
              .has_pointers = true,
              .dictionary_id = column.dictionary_id};
    }
  }
  if (form != VectorType::FLAT_VECTOR) vector.Flatten();
  return {.values = column.values.view(vector, rows), .has_pointers = true};
}

std::span<const keyfold::ColumnView> ChunkReader::read(const duckdb::DataChunk& chunk) {
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    const Vector* vector = &chunk.data[inputs_[i].expression];
    if (const std::optional<std::size_t>& field = inputs_[i].field) {
      vector->Flatten();
      vector = &duckdb::StructVector::GetEntries(*vector)[*field];
    }
    views_[i] = view(*vector, chunk.size(), columns_[i]);
  }
  return views_;
}

}  // namespace keyfold_duckdb
