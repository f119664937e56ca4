#pragma once

#include <array>
#include <duckdb/common/types/data_chunk.hpp>
#include <keyfold/column_view.hpp>
#include <mutex>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// Gives DuckDB's names of dictionaries the numbers that keyfold takes. Thread-safe.
class DictionaryIds {
 public:
  std::uint64_t number(const std::string& name) {
    const std::lock_guard lock(mutex_);
    return numbers_.try_emplace(name, numbers_.size() + 1).first->second;
  }

 private:
  std::mutex mutex_;
  std::unordered_map<std::string, std::uint64_t> numbers_;
};

/// Shows keyfold the vectors of one thread's chunks where they lie. Only nested ones are flattened.
class ChunkReader {
 public:
  ChunkReader(const std::vector<InputColumn>& inputs, DictionaryIds& ids)
      : inputs_(inputs), ids_(ids), columns_(inputs.size()), views_(inputs.size()) {}

  /// The views last until the next call, or until the chunk changes.
  std::span<const keyfold::ColumnView> read(const duckdb::DataChunk& chunk);

 private:
  /// An Arrow array over a flat vector.
  struct Array {
    ArrowArray* view(const duckdb::Vector& vector, std::size_t rows);

    ArrowArray array{};
    std::array<const void*, 3> buffers{};
    std::vector<std::uint64_t> offsets_and_sizes;  // Of lists, which DuckDB has in pairs.
    std::vector<Array> children;
    std::vector<ArrowArray*> child_pointers;
  };
  struct Column {
    Array values;
    std::string dictionary_name;
    std::uint64_t dictionary_id = 0;
  };

  keyfold::ColumnView view(const duckdb::Vector& vector, std::size_t rows, Column& column);

  const std::vector<InputColumn>& inputs_;
  DictionaryIds& ids_;
  std::vector<Column> columns_;
  std::vector<keyfold::ColumnView> views_;
};

}  // namespace keyfold_duckdb
