#pragma once

#include <cstddef>
#include <functional>

#include "core/grouping/context.hpp"
#include "core/keys/key_layout.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Some groups: their keys and their partial states.
struct GroupVector {
  KeyVector keys;
  StateVector states;

  std::size_t size() const { return keys.rows; }

  GroupVector slice(std::size_t first, std::size_t count) const {
    return {{keys.words.from(first), keys.width, count, keys.long_strings}, states.from(first)};
  }
};

/// Calls `visit` with each vector of `groups`, while the aggregation is running.
template <typename Visit>
void for_each_vector(const Context& context, const GroupVector& groups, const Visit& visit) {
  const std::size_t step = context.tuning().vector_rows;
  for (std::size_t first = 0; first < groups.size(); first += step) {
    context.check_running();
    visit(groups.slice(first, std::min(step, groups.size() - first)));
  }
}

/// The grouping set of a key of a query that has such. A layout without their numbers has the
/// finest.
inline std::uint16_t set_of(const Context& context, const KeyVector& keys, std::size_t row) {
  const SetLattice& sets = context.workspace().plan().sets();
  if (!context.layout().has_set_numbers)
    return static_cast<std::uint16_t>(sets.finest().value_or(0));
  return load<std::uint16_t>(keys.bytes_of(context.keys().fields[sets.keys().size()], row));
}

using UseGroups = std::function<void(const GroupVector&)>;

/// Groups that a back end holds in a table of its own, each key once. Threads take them in pieces,
/// side by side.
class SharedGroups {
 public:
  virtual ~SharedGroups() = default;

  /// An upper bound, which is 0 only if there are none.
  virtual std::size_t groups() const = 0;
  virtual std::size_t pieces() const = 0;
  /// Called once for each piece. The groups last until `use` returns.
  virtual void take(std::size_t piece, const UseGroups& use) = 0;

  virtual bool can_absorb() const { return false; }
  /// Merges those of `groups` whose keys it has into its own, and gives the rest to `use`. Threads
  /// may call it at once with different keys, before any piece is taken.
  virtual void absorb(const GroupVector& groups, const UseGroups& use) { use(groups); }
};

}  // namespace keyfold::core
