#pragma once

#include <memory>
#include <vector>

#include "core/keys/key_encoder.hpp"
#include "core/partitions/store_writer.hpp"
#include "core/simd.hpp"
#include "cpu/partitioned/array_shape.hpp"
#include "cpu/partitioned/backoff.hpp"
#include "cpu/partitioned/string_numbering.hpp"

namespace keyfold::cpu {

/// The shortcut for keys in small ranges: states in an array that the keys index, with no hashing
/// and no comparing. Integers index it by value, and strings by their `StringNumbering`.
///
/// It is a cache in front of the canonical keys. It learns the ranges from the data, and when they
/// change it flushes and takes a new shape, or declines the vector. For one thread.
class ArrayTable {
 public:
  /// Whether the query's key types can index an array.
  static bool suits(const core::Context& context);

  ArrayTable(const core::Context& context, core::KeyEncoder& encoder, core::StoreWriter& writer,
             core::Lookahead& lookahead);

  /// Finds the vector's slots, or returns false and leaves it to the caller.
  bool admit(const core::RowRange& range, std::size_t rows_ahead);
  /// True if all groups of that vector, which has `rows`, already have a value of each input.
  bool has_values_for(std::size_t rows) const;
  /// Aggregates that vector.
  void add(const core::ValueVector& values);
  /// Empties the array into the writer, and frees it.
  void flush();

 private:
  struct Key {
    explicit Key(const core::KeyField& key_field) : field(&key_field) {}

    const core::KeyField* field;
    std::unique_ptr<StringNumbering> numbering;
    core::simd::Axis axis;  // Null has the position after its last.

    // The current vector. Null rows hold some other row's value.
    core::ColumnReader reader;
    const core::Word* values = nullptr;
    const core::RowMask* valid = nullptr;
  };

  bool read_keys(const core::RowRange& range);
  static void read_integers(Key& key, std::size_t rows, core::Word* scratch);
  /// Sets `ids_`. False if a key is outside the shape.
  bool locate(std::size_t rows);
  /// Takes a shape that holds the current vector, unless that would cost too much.
  bool reshape(std::size_t rows, std::size_t rows_ahead);
  void allocate(ArrayShape shape);
  void write_out();
  std::size_t count_groups(std::size_t enough) const;
  core::KeyVector keys_of(std::size_t first_slot, core::RowList slots);

  const core::Context& context_;
  const core::StateLayout& layout_;
  core::KeyEncoder& encoder_;
  core::StoreWriter& writer_;
  core::Lookahead& lookahead_;
  std::vector<Key> keys_;
  core::Array<core::Word> scratch_;
  Backoff backoff_;
  std::size_t rows_seen_ = 0;
  std::size_t slots_spent_ = 0;

  ArrayShape shape_;
  std::size_t slots_ = 0;     // Of all copies; 0 if there is no array.
  const std::size_t stride_;  // A slot's first word is 0 until it has a row.
  core::Array<core::Word> hot_;
  core::ColdWords cold_;
  core::Headroom headroom_;
  core::Arena arena_;
  core::StringHeap heap_;
  core::PerRow<core::GroupId> copy_of_row_;
  core::PerRow<core::GroupId> ids_;
};

}  // namespace keyfold::cpu
