// count_distinct. A second grouping, by the keys and the value, finds the distinct values.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"

namespace keyfold::core {
namespace {

void bind_count_distinct(Call& call) {
  call.collect(ValueList::Kind::distinct);
  call.give({Type::from_format("l"),
             [](FinalStates& states) { return ResultVector::of(states.states(), nullptr); }});
}

}  // namespace

namespace builtin {

extern const Function kCountDistinct{"count_distinct",    kKeyTypes, Use::picks,
                                     bind_count_distinct, 1,         Repeats::are_merged};

}  // namespace builtin

}  // namespace keyfold::core
