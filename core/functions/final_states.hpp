#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/functions/bound_aggregate.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// The fully merged states of one aggregate for a vector of groups, as its `finish` sees them. It
/// also holds the results, until it is asked for others.
class FinalStates {
 public:
  FinalStates(const Context& context, const BoundAggregate& aggregate, const GroupVector& groups)
      : context_(context),
        aggregate_(aggregate),
        keys_(groups.keys),
        size_(groups.size()),
        states_(groups.states.hot.field(aggregate.offset)),
        rows_(groups.states.hot.field(StateLayout::kRowCount)) {
    const StateVector& states = groups.states;
    if (const BoundAccumulator* own = aggregate.own_accumulator()) {
      static constexpr Word kNone = 0;
      rows_ = states.hot.field(aggregate.offset - 1);
      skipped_ = {&kNone, 0};
      if (own->traits().state.has_carry) carries_ = states_.field(own->traits().state.words);
      return;
    }
    if (states.cold.data == nullptr) return;
    const StateLayout& layout = context.states();
    if (aggregate.condition)
      skipped_ = states.cold.field(layout.conditions()[*aggregate.condition].skipped);
    if (aggregate.accumulator)
      carries_ = states.cold.field(layout.accumulators()[*aggregate.accumulator].carry);
  }

  const Context& context() const { return context_; }
  const BoundAggregate& aggregate() const { return aggregate_; }
  std::size_t size() const { return size_; }

  const KeyVector& keys() const { return keys_; }
  Words states() const { return states_; }
  const Word* operator[](std::size_t group) const { return states_[group]; }
  /// The rows that the aggregate saw.
  Word count(std::size_t group) const {
    return *rows_[group] - (skipped_.data == nullptr ? 0 : *skipped_[group]);
  }
  /// For an accumulator that has a carry.
  bool may_have_carries() const { return carries_.data != nullptr; }
  std::int64_t carry(std::size_t group) const {
    return may_have_carries() ? load<std::int64_t>(carries_[group]) : 0;
  }

  /// The groups in which the aggregate saw at least `least` rows. The others' results are null.
  const RowMask* having_rows(Word least = 1) {
    // Every group has a row, unless there was no input at all.
    if (least == 0 || (least == 1 && skipped_.data == nullptr && count(0) != 0)) return nullptr;
    valid_.assign(size_, [&](std::size_t i) { return count(i) >= least; });
    return valid_.unless_full(size_);
  }

  /// The results `value(group)`, each of up to 16 bytes, for the groups with `least` rows.
  template <typename Value>
  ResultVector map(const Value& value, Word least = 1) {
    return tabulate(size_, having_rows(least), value);
  }
  /// The same for the groups for which `has_result(group)`.
  template <typename Test, typename Value>
  ResultVector map_where(const Test& has_result, const Value& value) {
    valid_.assign(size_, has_result);
    return tabulate(size_, valid_.unless_full(size_), value);
  }

  /// The same for `count` results of any kind, such as the items of lists.
  template <typename Value>
  ResultVector tabulate(std::size_t count, const RowMask* valid, const Value& value) {
    using Result = decltype(value(0));
    static_assert(sizeof(Result) <= sizeof(UInt128));
    auto* results = reinterpret_cast<std::byte*>(scratch_.data());
    for_each_not_in(valid, count,
                    [=](std::size_t i) { store(results + i * sizeof(Result), Result{}); });
    for_each_in(valid, count,
                [&](std::size_t i) { store(results + i * sizeof(Result), value(i)); });
    return {results, sizeof(Result), valid};
  }
  /// Room for results of any width, and for which of them are valid.
  std::byte* room(std::size_t bytes) {
    room_.resize(ceil_div(bytes, sizeof(UInt128)));
    return reinterpret_cast<std::byte*>(room_.data());
  }
  RowMask& mask() { return valid_; }

 private:
  const Context& context_;
  const BoundAggregate& aggregate_;
  const KeyVector keys_;
  const std::size_t size_;
  const Words states_;
  Words rows_;
  Words skipped_;
  Words carries_;
  RowMask valid_;
  PerRow<UInt128> scratch_;
  std::vector<UInt128> room_;
};

}  // namespace keyfold::core
