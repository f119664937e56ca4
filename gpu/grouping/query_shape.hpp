#pragma once

#include <string>
#include <vector>

#include "gpu/grouping/device_plan.hpp"
#include "gpu/input/device_block.hpp"

namespace keyfold::gpu {

/// The sizes of the two parts of a table's slot.
struct SlotWords {
  std::size_t key = 0;
  std::size_t state = 0;

  std::size_t total() const { return key + state; }
  bool operator==(const SlotWords&) const = default;
};

/// A grouping's steps, bound to the way in which a block holds its columns, in the two forms that
/// kernels/shape.cl takes. Both forms hold only numbers, and so none of a caller's text. Immutable.
class QueryShape {
 public:
  struct Phase {
    std::size_t first_word = 0;    ///< Where its `Shape` starts in `words()`.
    std::size_t cached_words = 0;  ///< Of a cache entry, without its key.
    std::string header;            ///< For a specialised program. Empty for the general one.
  };

  /// Makes headers if it `should_specialise` and the shape is small enough to gain by that. A
  /// column that may be null in the `previous` shape still may, so that a table's slots only ever
  /// widen.
  QueryShape(const DevicePlan& plan, const DeviceBlock& block, bool should_specialise,
             const QueryShape* previous);

  /// Whether a new shape for these arguments would be the same.
  bool suits(const DeviceBlock& block, bool should_specialise) const;

  bool is_specialised() const { return !phases_.front().header.empty(); }
  SlotWords slot_words() const { return slot_words_; }
  /// For each column of the input. One that the grouping does not read has `kNone` as its `column`.
  const std::vector<Source>& sources() const { return sources_; }
  const std::vector<Phase>& phases() const { return phases_; }
  /// What the general program reads.
  const std::vector<u64>& words() const { return words_; }

 private:
  Source source_of(u32 column) const;
  bool may_skip(const Step& step) const;
  std::vector<KeyPiece> key_pieces(const core::KeyLayout& keys) const;
  void add_phase(const DevicePlan& plan, u32 phase, const std::vector<KeyPiece>& pieces,
                 bool specialises);

  bool should_specialise_;
  std::vector<Source> sources_;
  SlotWords slot_words_;
  std::vector<Phase> phases_;
  std::vector<u64> words_;
};

}  // namespace keyfold::gpu
