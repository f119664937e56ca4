// median, quantile and approx_quantile. They keep the values, or a count of each rounded one.

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/quantile_selection.hpp"

namespace keyfold::core {
namespace {

template <ValueList::Kind kKind>
void bind_quantile(Call& call) {
  call.collect(kKind, [share = call.aggregate().parameter().value_or(0.5)](std::span<Word> values,
                                                                           const Context& context) {
    if (kKind == ValueList::Kind::rounded && std::ranges::none_of(values, Bucket::count))
      return Word{0};
    return to_ordered(std::bit_cast<Word>(kKind == ValueList::Kind::all
                                              ? quantile_of_values(values, share, context)
                                              : quantile_of_buckets(values, share)));
  });
  call.give(
      {Type::from_format("g"), [unit = std::pow(10.0, call.type().scale)](FinalStates& states) {
         RowMask& valid = states.mask();
         valid.assign(states.size(), [&](std::size_t i) { return *states[i] != 0; });
         return states.tabulate(states.size(), valid.unless_full(states.size()),
                                [&](std::size_t i) { return from_ordered(*states[i]) / unit; });
       }});
}

constexpr Parameter kShare{"a q from 0 to 1", [](double q) { return q >= 0 && q <= 1; }};

}  // namespace

namespace builtin {

extern const Function kMedian{"median", kNumbers, Use::computes,
                              bind_quantile<ValueList::Kind::all>};
extern const Function kQuantile{.name = "quantile",
                                .domain = kNumbers,
                                .use = Use::computes,
                                .bind = bind_quantile<ValueList::Kind::all>,
                                .parameter = kShare};
extern const Function kApproxQuantile{.name = "approx_quantile",
                                      .domain = kNumbers,
                                      .use = Use::computes,
                                      .bind = bind_quantile<ValueList::Kind::rounded>,
                                      .parameter = kShare};

}  // namespace builtin

}  // namespace keyfold::core
