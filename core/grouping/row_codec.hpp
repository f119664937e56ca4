#pragma once

#include <vector>

#include "core/grouping/group_table.hpp"
#include "core/grouping/run.hpp"

namespace keyfold::core {

/// The offsets of the string cells in a row.
std::vector<std::size_t> string_offsets(const Context& context, const RowFormat& format);

/// As many of the first `picked` rows as have strings that can be copied at once.
RowList rows_within_string_budget(const Context& context, const RowVector& rows, RowList picked);

/// Converts between vectors and stored rows. A result lasts until the next call that gives the same
/// type, and points into the argument where it can. For one thread.
class RowCodec {
 public:
  explicit RowCodec(const Context& context) : context_(context), layout_(context.states()) {}

  RowVector pack(const KeyVector& keys, const ValueVector& values);
  RowVector pack(const GroupVector& groups);
  /// For `count` result words, which belong at the hot word `first` and after it.
  RowVector pack(const KeyVector& keys, Words results, std::size_t first, std::size_t count);

  KeyVector keys_of(const RowVector& rows) const;
  /// The keys, widened with zeros to `key_words` if they are narrower.
  KeyVector keys_of(const RowVector& rows, std::size_t key_words);
  const ValueVector& values_of(const RowVector& rows);
  static StateVector states_of(const RowVector& rows);

 private:
  Word* scratch();
  /// An input that the rows do not hold, made from its `original`.
  Words derive(const Input& input, Words original, std::size_t rows);
  void read_masks(const RowVector& rows);

  const Context& context_;
  const StateLayout& layout_;
  Array<Word> scratch_;
  Array<Word> derived_;
  std::vector<RowMask> masks_;
  ValueVector values_;
};

}  // namespace keyfold::core
