#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/arrow/input_schema.hpp"
#include "core/functions/bound_aggregate.hpp"
#include "core/keys/key_layout.hpp"
#include "core/set_lattice.hpp"

namespace keyfold::core {

/// One column of partial states, and where its value is in a group's state.
struct StateColumn {
  enum class Source {
    hot_word,
    cold_word,
    count,   ///< The group's rows, less the cold word's.
    string,  ///< The string cell among the hot words.
    block,   ///< Several hot words, as binary.
    list,    ///< A list's values, in rows of their own. `offset` is this column's index.
  };
  Source source;
  std::size_t offset;
  std::size_t words = 0;  ///< Of a block.

  bool is_binary() const { return source >= Source::string; }
};

/// Partial states as Arrow columns: the keys, the parts of each aggregate's state, and a checksum.
/// Users store these, so docs/steps.md defines them without regard to any layout in memory.
class StateSchema {
 public:
  /// What the name of every column but the keys starts with. It holds the format's version.
  static constexpr std::string_view kPrefix = "_kf1_";

  StateSchema() = default;
  /// `calls` are what the `aggregates` were bound from.
  StateSchema(const InputSchema& input, const KeyLayout& keys, const StateLayout& layout,
              const std::vector<BoundAggregate>& aggregates, const std::vector<Aggregate>& calls,
              const SetLattice& sets);

  /// The columns of `schema`, in the order of `columns`. Throws `invalid_argument` unless it has
  /// them all, in their types or in what an engine may have made of those.
  InputSchema match(const ArrowSchema& schema) const;

  /// The index in `columns` of a list's values, or 0 if there is no such list.
  std::size_t column_of(const ValueList& list) const;

  std::vector<NamedType> columns;
  std::vector<StateColumn> parts;  ///< For the columns between the keys and the checksum.
  /// The query and the types that it reads, which the checksum covers too.
  std::string signature;

 private:
  std::vector<std::pair<ValueList, std::size_t>> list_columns_;
};

}  // namespace keyfold::core
