// weighted_mean.
#include <cmath>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

struct [[gnu::may_alias]] WeightedTotal {
  void merge(const WeightedTotal& other) {
    products += other.products;
    weights += other.weights;
  }

  double products;
  double weights;
};

class WeightedSum final : public Accumulator {
 public:
  WeightedSum()
      : Accumulator({.name = "weighted sum", .state = {sizeof(WeightedTotal) / sizeof(Word)}}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& values) const override {
    pass.run<1>(
        [weights = values.inputs[self.inputs[1]]](Word* state, const Word* item, std::size_t row) {
          const auto weight = load<double>(weights[row]);
          reinterpret_cast<WeightedTotal*>(state)->merge({load<double>(item) * weight, weight});
        });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<WeightedTotal>();
  }
};

void bind_weighted_mean(Call& call) {
  call.accumulate(std::make_shared<WeightedSum>(),
                  {call.read(0, Form::real), call.read(1, Form::real)});
  call.give(
      {Type::from_format("g"), [unit = std::pow(10.0, call.type().scale)](FinalStates& states) {
         return states.map([&](std::size_t i) {
           const auto total = load<WeightedTotal>(states[i]);
           return total.products / total.weights / unit;
         });
       }});
}

}  // namespace

namespace builtin {

extern const Function kWeightedMean{"weighted_mean", kNumbers, Use::computes, bind_weighted_mean,
                                    2};

}  // namespace builtin
}  // namespace keyfold::core
