#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/grouping/store_writer.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/backoff.hpp"
#include "cpu/numbering/array_groups.hpp"
#include "cpu/numbering/key_numbering.hpp"
#include "cpu/numbering/positions.hpp"
#include "cpu/run_finder.hpp"

namespace keyfold::cpu {

/// The shortcut for keys in small ranges: states in an array that the keys' numbers index, with no
/// hashing and no comparing.
///
/// It is a cache in front of the canonical keys. It learns the ranges from the data, and when they
/// change it grows, or flushes and moves on, or declines the vector. For one thread.
class ArrayTable {
 public:
  /// Whether the query's key types can index an array.
  static bool suits(const core::Context& context);

  ArrayTable(const core::Context& context, NumberReader& keys, core::StoreWriter& writer,
             core::Lookahead& lookahead);

  /// Aggregates as many of the first rows as suit a `DirectPass`, and returns their number.
  std::size_t add_directly(const core::RowRange& range, core::ValueReader& values);
  /// Finds the vector's slots, or returns false and leaves it to the caller. `runs` may be null.
  bool admit(const core::RowRange& vector, const KeyRuns* runs, std::size_t rows_ahead);
  /// Which of that vector's `rows` need their optional inputs read.
  const core::RowMask* rows_lacking_values(std::size_t rows);
  /// Aggregates that vector.
  void add(const core::ValueVector& values);
  /// Leaves the array to `finished`, or else empties it into the writer.
  void close(ArrayGroups& finished);
  /// Tells of groups that have gone to other paths.
  void note_groups(std::size_t groups) { known_groups_ = std::max(known_groups_, groups); }

 private:
  struct Key {
    Axis axis;
    Numbers numbers;  // Of the current vector, if `is_read`.
    bool is_read = false;
  };

  /// Reads them at most once for each vector.
  const Numbers& numbers_of(std::size_t key, const core::RowRange& range);
  bool read_keys(const core::RowRange& range);
  /// Sets `ids_`. False if a key is outside the shape.
  bool locate(const core::RowRange& range);
  /// Takes a shape that holds the current vector, unless that would cost too much.
  bool reshape(const core::RowRange& vector, std::size_t rows_ahead);
  /// These two judge by the `rows` of the current vector, whose keys have been read.
  bool is_dense_enough(const ArrayShape& shape, std::size_t rows);
  std::size_t groups_suggested_by(std::size_t rows) const;
  bool can_afford(double slots, std::size_t rows) const;
  /// Whether the slots of the current vector's keys would share few of a cache's sets.
  bool has_conflicting_key(std::size_t rows) const;
  void grow(ArrayShape shape);
  void set_axes();
  void note_values(const core::ValueVector& values);
  void write_out();

  const core::Context& context_;
  const core::StateLayout& layout_;
  NumberReader& numbers_;
  core::StoreWriter& writer_;
  core::Lookahead& lookahead_;
  std::vector<Key> keys_;
  const bool suits_direct_pass_;
  Backoff backoff_;
  Backoff direct_backoff_;
  bool has_sampled_ = false;
  std::size_t known_groups_ = 0;
  std::size_t rows_seen_ = 0;  // A run counts as one.
  std::size_t rows_taken_ = 0;
  std::size_t slots_spent_ = 0;
  unsigned large_growths_ = 0;

  std::unique_ptr<SlotArray> array_;
  std::optional<ArrayReader> reader_;
  core::Headroom headroom_;
  core::RowMask lacking_;  // Of the current vector.
  FirstSlots copy_of_row_;
  core::PerRow<core::GroupId> ids_;
};

}  // namespace keyfold::cpu
