#pragma once

#include <optional>
#include <string>

#include "core/derived/deriver.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::detail {

/// Finds where keys change, also between batches. For one thread.
class KeyChanges {
 public:
  /// `keys` is the plan of a query with only those.
  KeyChanges(core::Plan keys, const core::Resources& resources)
      : workspace_(std::move(keys), resources),
        context_(workspace_, workspace_.plan().groupings().back().layout),
        deriver_(context_),
        encoder_(context_) {}

  /// The last of the rows whose key is not that of the row before it, if there is one.
  std::optional<std::size_t> last_in(const core::BorrowedRows& given);

 private:
  /// Calls `visit` for each row, with `key_` set to its key's words and long strings.
  template <typename Visit>
  void for_each_key(const core::RowRange& range, const Visit& visit);

  core::Workspace workspace_;
  const core::Context context_;
  core::Deriver deriver_;
  core::KeyEncoder encoder_;
  std::string key_;
  std::optional<std::string> last_key_;
};

}  // namespace keyfold::detail
