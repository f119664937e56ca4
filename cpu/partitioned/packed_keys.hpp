#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "core/keys/key_packer.hpp"
#include "core/partitions/state_store.hpp"
#include "cpu/partitioned/numbered_keys.hpp"

namespace keyfold::cpu {

/// The one packing of an aggregation, which the first sink to ask chooses. Thread-safe.
class PackingSite {
 public:
  explicit PackingSite(core::StateStore& store) : store_(store) {}

  /// Whether the query could gain, whatever its rows.
  static bool suits(const core::StateStore& store);

  /// Null if the keys would not get narrower. The first call samples `batch`.
  std::shared_ptr<const core::KeyPacking> packing(const core::InputBatch& batch,
                                                  NumberedKeys& keys);

 private:
  core::StateStore& store_;
  std::mutex mutex_;
  bool has_chosen_ = false;
  std::weak_ptr<const core::KeyPacking> packing_;  // The store's, which drops it on a failure.
};

/// Reads key columns straight into packed keys. For one thread.
class PackedKeys {
 public:
  PackedKeys(const core::Context& packed, std::shared_ptr<const core::KeyPacking> packing,
             NumberedKeys& keys)
      : packing_(std::move(packing)), keys_(keys), packer_(packed, *packing_) {}

  /// None unless all fit.
  std::optional<core::KeyVector> encode(const core::RowRange& range);

 private:
  const std::shared_ptr<const core::KeyPacking> packing_;
  NumberedKeys& keys_;
  core::KeyPacker packer_;
};

}  // namespace keyfold::cpu
