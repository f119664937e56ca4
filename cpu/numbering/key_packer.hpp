#pragma once

#include <cstddef>
#include <memory>

#include "core/pipeline/pipeline.hpp"
#include "cpu/numbering/key_packing.hpp"

namespace keyfold::cpu {

/// Makes vectors of packed keys. They last until the next vector. For one thread.
class KeyPacker {
 public:
  /// `packed` is the context whose keys have the packing's layout.
  KeyPacker(const core::Context& packed, std::shared_ptr<const KeyPacking> packing);

  core::KeyVector pack(const core::RowRange& range, NumberReader& numbers);
  /// The same for keys that have the layout `plain`.
  core::KeyVector pack(const core::KeyVector& keys, const core::KeyLayout& plain);
  /// The rows of that vector whose keys are packed. The others' are garbage.
  const core::RowMask* fitting() const { return fitting_.unless_full(rows_); }

 private:
  void start(std::size_t rows);
  void put(const KeyPacking::Field& field, Numbers numbers);
  core::KeyVector finish();

  const std::shared_ptr<const KeyPacking> packing_;
  core::KeyEncoder encoder_;
  core::Array<core::Word> words_;  // A vector of each.
  core::RowMask fitting_;
  std::size_t rows_ = 0;
};

/// Adds a grouping by packed keys after that of `plain`, and returns its store.
///
///     rows -> [k] -> pack -> [packed k] -> unpack -> the edge of [k]
///                      \---------------------------> the same, for the keys that do not fit
///
/// Most rows go straight to the second grouping. The first has those that came before the packing
/// was chosen, or went to an array or a device, and so a key that fits may be in both.
core::StateStore& add_packed_grouping(core::Pipeline& pipeline, const core::StateStore& plain,
                                      const std::shared_ptr<const KeyPacking>& packing);

}  // namespace keyfold::cpu
