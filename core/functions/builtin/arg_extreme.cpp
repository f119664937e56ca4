// arg_min and arg_max.

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/winners.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

template <typename Ranker>
void choose_pairs(const Pass& pass, Words by_values, bool is_raw, Ranker argument, Ranker by) {
  pass.run<1>([=, heap = pass.table.heap](Word* state, const Word* item, std::size_t row) {
    const auto read = [is_raw](const Ranker& ranker, const Word* at) {
      return is_raw ? ranker.read_input(at) : ranker.read_state(at);
    };
    Word* by_state = state + argument.words();
    const auto best = by.read_state(by_state);
    const auto rival = read(by, by_values[row]);
    if (by.beats(best, rival)) return;
    const auto value = read(argument, item);
    if (!by.beats(rival, best) && !argument.beats(value, argument.read_state(state))) return;
    const auto kept = argument.keep(value, heap);
    by.write(by_state, by.keep(rival, heap));
    argument.write(state, kept);
  });
}

/// The two arguments of the row that wins by the second, and among those by the first.
template <typename Ranker>
class BestPair final : public Accumulator {
 public:
  BestPair(Ranking argument, Ranking by, StateShape state)
      : Accumulator({.name = "best pair",
                     .parameters = {argument.flip, by.flip},
                     .state = std::move(state),
                     .is_reproducible = true}),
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
  Ranker by_;
};

template <Winner kWinner>
void bind_best_pair(Call& call) {
  const Contestant argument(call, 0, Winner::least);
  const Contestant by(call, 1, kWinner);
  StateShape state{0};
  argument.add_to(state);
  by.add_to(state);
  std::shared_ptr<const Accumulator> accumulator;
  if (state.words == 2) {
    accumulator = std::make_shared<BestPair<WordRanker>>(argument.ranking, by.ranking, state);
  } else {
    accumulator = std::make_shared<BestPair<AnyRanker>>(argument.ranking, by.ranking, state);
  }
  call.accumulate(accumulator, {argument.input, by.input});
  call.give(argument.one_winner());
}

}  // namespace

namespace builtin {

extern const Function kArgMin{"arg_min", kKeyTypes, Use::ranks, bind_best_pair<Winner::least>, 2};
extern const Function kArgMax{"arg_max", kKeyTypes, Use::ranks, bind_best_pair<Winner::greatest>,
                              2};

}  // namespace builtin

}  // namespace keyfold::core
