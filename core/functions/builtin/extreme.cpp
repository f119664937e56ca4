// min, max, any_value, bool_and and bool_or: the functions that keep one value.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/winners.hpp"
#include "core/states/row_steps.hpp"
#include "core/states/run_leaders.hpp"

namespace keyfold::core {
namespace {

/// The greatest `value ^ flip`, as an unsigned `T`: a minimum or a maximum.
template <typename T>
class GreatestNumber final : public Accumulator {
 public:
  explicit GreatestNumber(Word flip)
      : Accumulator({.name = "greatest number",
                     .parameters = {flip},
                     .state = {Greatest<T>::kWords},
                     .is_reproducible = true,
                     .is_atomic = kIsWord,
                     .neutral = flip,
                     .loop = kIsWord ? SharedLoop::greatest : SharedLoop::wide_greatest,
                     .device = DeviceForm::greatest,
                     .flip = flip}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run_repeatable(
        Greatest<T>{kIsWord ? traits.flip : static_cast<T>(widen_flip(traits.flip))});
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run_repeatable(Greatest<T>{0});
  }

 private:
  static constexpr bool kIsWord = sizeof(T) == sizeof(Word);
};

struct IsLess {
  bool operator()(const Word* a, const Word* b) const { return string_cell::is_less(a, b); }
};
struct IsGreater {
  bool operator()(const Word* a, const Word* b) const { return string_cell::is_less(b, a); }
};

template <typename Beats>
class ChosenString final : public Accumulator {
 public:
  ChosenString(std::string_view name, Word flip)
      : Accumulator({.name = name,
                     .state = {string_cell::kWords, {0}},
                     .is_reproducible = !kKeepsFirst,
                     .needs_one_value = kKeepsFirst,
                     .keeps_best_row = !kKeepsFirst,
                     .loop = kKeepsFirst ? SharedLoop::first_string : SharedLoop::none,
                     .device = DeviceForm::greatest,
                     .flip = flip}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& /*values*/) const override {
    add_states(pass, self);
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    const auto rank_of = [cells = pass.source, flip = traits.flip](std::size_t row) {
      return rough_string_rank(cells[row], flip);
    };
    run_keeping_best(pass, rank_of, BestString<Beats>{pass.table.heap});
  }

 private:
  static constexpr bool kKeepsFirst = std::is_same_v<Beats, IsNever>;
};

template <Winner kWinner>
void bind_extreme(Call& call) {
  const Contestant value(call, 0, kWinner);
  call.accumulate(extreme_of(value.ranking), {value.input});
  call.give(value.one_winner());
}

// The greatest number costs no more than the first, and is the same on every run.
void bind_any_value(Call& call) {
  const Contestant value(call, 0, Winner::greatest, Use::picks);
  const bool keeps_first = value.ranking.form == Form::string && !call.is_reproducible();
  call.accumulate(keeps_first ? std::make_shared<ChosenString<IsNever>>("first string", 0)
                              : extreme_of(value.ranking),
                  {value.input});
  call.give(value.one_winner());
}

template <Winner kWinner>
void bind_logic(Call& call) {
  Contestant value(call, 0, kWinner, Use::computes);
  value.type = Type::from_format("b");
  value.source.reset();
  call.accumulate(extreme_of(value.ranking), {value.input});
  call.give(value.one_winner());
}

}  // namespace

std::shared_ptr<const Accumulator> extreme_of(Ranking ranking) {
  if (ranking.form == Form::wide_integer)
    return std::make_shared<GreatestNumber<UInt128>>(ranking.flip);
  if (ranking.form != Form::string) return std::make_shared<GreatestNumber<Word>>(ranking.flip);
  if (ranking.least_wins()) return std::make_shared<ChosenString<IsLess>>("least string", ~Word{0});
  return std::make_shared<ChosenString<IsGreater>>("greatest string", 0);
}

namespace builtin {

extern const Function kMin{"min", kKeyTypes,        Use::ranks, bind_extreme<Winner::least>,
                           1,     Repeats::are_idle};
extern const Function kMax{"max", kKeyTypes,        Use::ranks, bind_extreme<Winner::greatest>,
                           1,     Repeats::are_idle};
extern const Function kAnyValue{"any_value",    kKeyTypes, Use::picks,
                                bind_any_value, 1,         Repeats::are_idle};
extern const Function kBoolAnd{
    "bool_and", kBooleans, Use::computes, bind_logic<Winner::least>, 1, Repeats::are_idle};
extern const Function kBoolOr{
    "bool_or", kBooleans, Use::computes, bind_logic<Winner::greatest>, 1, Repeats::are_idle};

}  // namespace builtin

}  // namespace keyfold::core
