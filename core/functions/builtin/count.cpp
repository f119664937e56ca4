// count. Every state counts its rows, and those that each condition skips, so it needs no
// accumulator.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"

namespace keyfold::core {
namespace {

void bind_count(Call& call) {
  call.give({Type::from_format("l"),
             [](FinalStates& states) {
               return states.map([&](std::size_t i) { return states.count(i); }, 0);
             },
             DeviceResultForm::count});
}

}  // namespace

namespace builtin {

extern const Function kCount{.name = "count",
                             .domain = kAnyArrowType,
                             .use = Use::picks,
                             .bind = bind_count,
                             .may_have_no_column = true,
                             .is_never_null = true};

}  // namespace builtin

}  // namespace keyfold::core
