#pragma once

#include "core/grouping/context.hpp"
#include "core/states/states.hpp"
#include "cpu/numbering/array_shape.hpp"

namespace keyfold::cpu {

/// A state for each slot of a shape. A slot's first word is 0 until it has a row, even if the query
/// has no states. Threads may read it at once.
///
/// With few slots, each update would wait for the one before it. Then there are several copies of
/// them all, end to end, for rows to take turns among.
class SlotArray {
 public:
  static constexpr std::size_t kCopies = 4;

  SlotArray(const core::Context& context, ArrayShape shape);

  /// The words of a slot.
  static std::size_t stride(const core::StateLayout& layout) {
    return std::max<std::size_t>(1, layout.hot_words());
  }

  const ArrayShape& shape() const { return shape_; }
  /// Of one copy.
  std::size_t slots() const { return slots_; }
  std::size_t count_used() const;
  bool is_uncached() const { return bytes() > core::kCachedBytes; }
  std::size_t copies() const { return copies_; }
  std::size_t bytes() const { return copies_ * slots_ * stride_ * sizeof(core::Word); }
  std::size_t string_bytes() const { return heap_.bytes(); }

  core::StateTable states() { return {hot_.data(), stride_, &cold_, &heap_, &heap_}; }
  core::StateVector view(std::size_t first) const {
    return {{&hot_[first * stride_], stride_}, cold_.view(first)};
  }

  /// If the query has optional inputs, a bit for each slot tells that it has a value of them all.
  /// The bits stay in the cache when the states do not.
  bool notes_values() const { return static_cast<bool>(has_values_); }
  bool has_values(core::GroupId slot) const {
    return (has_values_[slot / core::kWordBits] >> slot % core::kWordBits & 1) != 0;
  }
  void note_values(core::GroupId slot) {
    has_values_[slot / core::kWordBits] |= core::Word{1} << slot % core::kWordBits;
  }

  /// Empties it. If it can, it keeps its memory, which is in the cache and takes no page faults.
  void reset(ArrayShape shape);

  /// Takes up to a vector of slots, from `first` on, of a shape that holds this array's. Merges
  /// what it has for them into the groups of `into` from `first_id` on.
  void add_to(const ArrayShape& shape, std::size_t first, std::size_t count,
              const core::StateTable& into, std::size_t first_id) const;

 private:
  /// The same for shapes in which neighbours here are not neighbours there.
  void gather_to(const ArrayShape& shape, std::size_t first, std::size_t count,
                 const core::StateTable& into, std::size_t first_id) const;
  void merge(const core::StateVector& states, std::size_t rows, const core::GroupId* ids,
             const core::StateTable& into) const;

  const core::Context& context_;
  const core::StateLayout& layout_;
  const std::size_t stride_;
  ArrayShape shape_;
  std::size_t slots_ = 0;
  std::size_t copies_ = 1;
  core::Array<core::Word> hot_;
  core::Array<core::Word> has_values_;
  core::ColdWords cold_;
  core::Arena arena_;
  core::StringHeap heap_;
};

}  // namespace keyfold::cpu
