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

extern const Function kCountDistinct{.name = "count_distinct",
                                     .domain = kKeyTypes,
                                     .use = Use::picks,
                                     .bind = bind_count_distinct,
                                     .repeats = Repeats::are_merged,
                                     .is_never_null = true};

}  // namespace builtin

}  // namespace keyfold::core
