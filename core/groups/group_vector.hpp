#pragma once

#include <cstddef>
#include <functional>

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
};

}  // namespace keyfold::core
