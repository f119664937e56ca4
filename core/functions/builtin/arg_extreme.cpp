// arg_min, arg_max, first, last and mode: the functions that pick a value by another.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/winners.hpp"
#include "core/states/run_leaders.hpp"

namespace keyfold::core {
namespace {

template <typename Ranker, typename ByRanker>
void choose_pairs(const Pass& pass, Words by_values, bool is_raw, Ranker argument, ByRanker by) {
  const auto read = [is_raw](const auto& ranker, const Word* at) {
    return is_raw ? ranker.read_input(at) : ranker.read_state(at);
  };
  const auto rank_of = [=](std::size_t row) { return by.rough_rank(read(by, by_values[row])); };
  const auto step = [=, heap = pass.table.heap](Word* state, const Word* item, std::size_t row) {
    Word* by_state = state + argument.words();
    const auto best = by.read_state(by_state);
    const auto rival = read(by, by_values[row]);
    if (by.beats(best, rival)) return;
    const auto value = read(argument, item);
    if (!by.beats(rival, best) && !argument.beats(value, argument.read_state(state))) return;
    const auto kept = argument.keep(value, heap);
    by.write(by_state, by.keep(rival, heap));
    argument.write(state, kept);
  };
  run_keeping_best(pass, rank_of, step);
}

/// The two arguments of the row that wins by the second, and among those by the first.
template <typename Ranker, typename ByRanker>
class BestPair final : public Accumulator {
 public:
  BestPair(Ranking argument, Ranking by, StateShape state)
      : Accumulator({.name = "best pair",
                     .parameters = {argument.flip, by.flip},
                     .state = std::move(state),
                     .is_reproducible = true,
                     .keeps_best_row = true}),
        argument_(argument),
        by_(by) {}

  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& values) const override {
    choose_pairs(pass, values.inputs[self.inputs[1]], true, argument_, by_);
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    choose_pairs(pass, pass.source.field(argument_.words()), false, argument_, by_);
  }

 private:
  Ranker argument_;
  ByRanker by_;
};

template <typename Ranker>
std::shared_ptr<const Accumulator> best_pair(Ranking argument, Ranking by,
                                             const StateShape& state) {
  if (by.words() == 1) return std::make_shared<BestPair<Ranker, WordRanker>>(argument, by, state);
  if (by.form == Form::wide_integer) {
    return std::make_shared<BestPair<Ranker, WideRanker>>(argument, by, state);
  }
  return std::make_shared<BestPair<Ranker, AnyRanker>>(argument, by, state);
}

void bind_pair(Call& call, const Contestant& argument, const Contestant& by) {
  StateShape state{0};
  argument.add_to(state);
  by.add_to(state);
  const auto make = argument.ranking.words() == 1 ? best_pair<WordRanker> : best_pair<AnyRanker>;
  call.accumulate(make(argument.ranking, by.ranking, state), {argument.input, by.input});
  call.give(argument.one_winner());
}

template <Winner kWinner>
void bind_best_pair(Call& call) {
  const Contestant argument(call, 0, Winner::least);
  bind_pair(call, argument, Contestant(call, 1, kWinner));
}

template <Winner kWinner>
void bind_end_row(Call& call) {
  const Contestant value(call, 0, Winner::least, Use::picks);
  bind_pair(call, value, Contestant(call, call.add_order(), kWinner, Use::picks));
}

void bind_mode(Call& call) {
  const Contestant value(call, 0, Winner::least);
  if (call.aggregate().is_distinct()) {  // All values tie.
    call.accumulate(extreme_of(value.ranking), {value.input});
    return call.give(value.one_winner());
  }
  bind_pair(call, value, Contestant(call, call.add_frequency(), Winner::greatest, Use::picks));
}

}  // namespace

namespace builtin {

extern const Function kArgMin{"arg_min", kKeyTypes, Use::ranks, bind_best_pair<Winner::least>, 2};
extern const Function kArgMax{"arg_max", kKeyTypes, Use::ranks, bind_best_pair<Winner::greatest>,
                              2};
extern const Function kFirst{"first",
                             kKeyTypes,
                             Use::picks,
                             bind_end_row<Winner::least>,
                             1,
                             Repeats::are_idle,
                             Order::matters_with_nulls};
extern const Function kLast{"last",
                            kKeyTypes,
                            Use::picks,
                            bind_end_row<Winner::greatest>,
                            1,
                            Repeats::are_idle,
                            Order::matters_with_nulls};
extern const Function kMode{"mode", kKeyTypes, Use::picks, bind_mode, 1, Repeats::are_tallied};

}  // namespace builtin
}  // namespace keyfold::core
