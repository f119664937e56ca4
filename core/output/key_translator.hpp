#pragma once

#include <optional>

#include "core/groups/group_buffer.hpp"
#include "core/keys/key_packer.hpp"
#include "core/partitions/store_writer.hpp"

namespace keyfold::core {

/// Brings the merged groups of the packed store and the plain one together. A key that fits the
/// packing may be in both, so the one that is merged first passes those on to the other. For one
/// thread.
class KeyTranslator {
 public:
  /// `next` is the other store, or null if `stage` is the packed one and is merged last.
  KeyTranslator(const KeyPacking& packing, const Context& whole, const StateStore& stage,
                StateStore* next);

  /// Calls `write` with the groups that are final, under their plain keys.
  void add(const GroupVector& groups, const UseGroups& write);
  void close();

 private:
  void add_packed(const GroupVector& groups, std::size_t total, const UseGroups& write);
  void add_plain(const GroupVector& groups, std::size_t total, const UseGroups& write);
  /// Keys that do not fit are packed as others that do, and taken out of `fitting`.
  KeyVector pack(const KeyVector& keys, RowMask& fitting);

  const KeyPacking& packing_;
  const Context& whole_;
  std::optional<KeyEncoder> encoder_;  // If the stage is packed,
  std::optional<KeyPacker> packer_;    // and if it is not.
  std::optional<StoreWriter> next_;
  GroupBuffer final_;
};

}  // namespace keyfold::core
