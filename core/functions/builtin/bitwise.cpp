// bit_and, bit_or and bit_xor.

#include <functional>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

template <typename Operation>
struct CombineBits {
  static constexpr std::size_t kWords = 1;
  Word flip;

  void operator()(Word* state, const Word* item, std::size_t /*row*/) const {
    *state = Operation()(*state, *item ^ flip);
  }
};

/// The OR or the XOR of each `value ^ flip`. An AND is the complement of the OR of complements,
/// which makes its empty state zero too.
template <typename Operation>
class Bits final : public Accumulator {
 public:
  explicit Bits(Word flip)
      : Accumulator({.name = kIsOr ? "or" : "xor",
                     .parameters = {flip},
                     .is_reproducible = true,
                     .is_atomic = true,
                     .neutral = flip,
                     .device = kIsOr ? DeviceForm::bit_or : DeviceForm::bit_xor,
                     .flip = flip}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run_repeatable(CombineBits<Operation>{traits.flip});
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run_repeatable(CombineBits<Operation>{0});
  }

 private:
  static constexpr bool kIsOr = std::is_same_v<Operation, std::bit_or<>>;
};

template <typename Operation, Word kFlip = 0>
void bind_bits(Call& call) {
  call.accumulate(std::make_shared<Bits<Operation>>(kFlip), {call.read(0, Form::integer)});
  call.give({Type::from_format(call.type().format),
             [](FinalStates& states) {
               return states.map([&](std::size_t i) { return *states[i] ^ kFlip; });
             },
             DeviceResultForm::state});
}

constexpr Domain kIntegers{"an integer", [](const Type& type) { return type.is_integer(); }};

}  // namespace

namespace builtin {

extern const Function kBitAnd{
    "bit_and", kIntegers, Use::computes, bind_bits<std::bit_or<>, ~Word{0}>, 1, Repeats::are_idle};
extern const Function kBitOr{"bit_or", kIntegers,        Use::computes, bind_bits<std::bit_or<>>,
                             1,        Repeats::are_idle};
extern const Function kBitXor{"bit_xor", kIntegers, Use::computes, bind_bits<std::bit_xor<>>};

}  // namespace builtin
}  // namespace keyfold::core
