#include "core/functions/hidden.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "core/functions/winners.hpp"

namespace keyfold::core {

BoundAggregate bind_grouping(const Aggregate& aggregate, const SetLattice& sets) {
  const std::vector<std::string>& names = aggregate.columns();
  if (names.empty() || names.size() >= kWordBits || aggregate.filter() || aggregate.is_distinct() ||
      aggregate.is_wide() || aggregate.keeps_nulls() || !aggregate.ordering().empty() ||
      aggregate.parameter() || aggregate.shares() || aggregate.text()) {
    fail(ErrorCode::invalid_argument, "grouping takes 1 to {} keys and nothing else",
         kWordBits - 1);
  }
  std::vector<Word> masks(sets.size());
  for (const std::string& name : names) {
    const auto key = std::ranges::find(sets.keys(), name);
    if (key == sets.keys().end()) {
      fail(ErrorCode::invalid_argument, "grouping takes keys, but '{}' is none; {}", name,
           suggest(name, {sets.keys().begin(), sets.keys().end()}));
    }
    for (std::size_t set = 0; set < masks.size(); ++set) {
      masks[set] = 2 * masks[set] + (sets.has_key(set, key - sets.keys().begin()) ? 0 : 1);
    }
  }
  if (masks.empty()) masks.push_back(0);
  const auto finish = [masks](FinalStates& states) {
    return states.tabulate(states.size(), nullptr, [&](std::size_t i) {
      const std::size_t set = set_of(states.context(), states.keys(), i);
      if (set >= masks.size()) {
        fail(ErrorCode::invalid_argument, "the partial states are damaged: there is no set {}",
             set);
      }
      return masks[set];
    });
  };
  return {aggregate.name(), aggregate.function(), {Type::from_format("l"), finish}};
}

BoundAggregate bind_first_position(const Aggregate& aggregate,
                                   std::optional<std::size_t> introduces, CallMode mode,
                                   InputSchema& input, StateLayout& layout) {
  Call call(aggregate, {{use_positions(input)}, introduces}, mode, input, layout);
  if (introduces) {
    call.gather(Form::integer, [](const KeptItems& items, const Context&, ByteBuffer& out) {
      store(out.extend(sizeof(Word)), std::ranges::min(items.words));
    });
    call.give(PickedValues(call.type()).gathered_value());
  } else {
    const Contestant position(call, 0, Winner::least, Use::picks);
    call.accumulate(extreme_of(position.ranking), {position.input});
    call.give(position.one_winner());
  }
  return std::move(call).finish();
}

BoundAggregate bind_introducers(const Aggregate& aggregate, std::size_t introduces,
                                InputSchema& input, StateLayout& layout) {
  Call call(aggregate, {{use_positions(input)}, introduces}, {}, input, layout);
  gather_list(call, PickedValues(call.type()));
  return std::move(call).finish();
}

}  // namespace keyfold::core
