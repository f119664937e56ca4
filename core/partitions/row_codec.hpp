#pragma once

#include <vector>

#include "core/groups/group_table.hpp"
#include "core/partitions/run.hpp"

namespace keyfold::core {

/// The offsets of the string cells in a row.
std::vector<std::size_t> string_offsets(const Plan& plan, const RowFormat& format);

/// `count` rows at `packed`, each a key like those of `keys` and then `items` items of `list`.
RowVector item_rows(const KeyVector& keys, std::size_t list, std::size_t items, const Word* packed,
                    std::size_t count);

/// Converts between vectors and stored rows. A result lasts until the next call that gives the same
/// type, and points into the argument where it can. For one thread.
class RowCodec {
 public:
  explicit RowCodec(const Context& context) : context_(context), layout_(context.plan().states()) {}

  RowVector pack(const KeyVector& keys, const ValueVector& values);
  RowVector pack(const GroupVector& groups);
  RowVector pack(const KeyVector& keys, std::size_t list, Words items);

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
