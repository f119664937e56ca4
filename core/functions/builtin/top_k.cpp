// top_k.

#include <algorithm>
#include <cmath>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/winners.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// Puts a value in its place among the `count` at `state`. False if it beats none.
template <typename Ranker>
bool insert(const Ranker& ranker, Word* state, std::size_t count, typename Ranker::Value value,
            StringHeap* heap) {
  const std::size_t words = ranker.words();
  Word* place = state + (count - 1) * words;
  if (!ranker.beats(value, ranker.read_state(place))) return false;
  value = ranker.keep(value, heap);
  for (; place != state && ranker.beats(value, ranker.read_state(place - words)); place -= words) {
    ranker.write(place, ranker.read_state(place - words));
  }
  ranker.write(place, value);
  return true;
}

/// The `k` best values, the best first.
template <typename Ranker>
class BestValues final : public Accumulator {
 public:
  BestValues(Ranking ranking, std::size_t k, StateShape state)
      : Accumulator({.name = "best values",
                     .parameters = {ranking.flip, k},
                     .state = std::move(state),
                     .is_reproducible = true}),
        ranker_(ranking),
        k_(k) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([ranker = ranker_, k = k_, heap = pass.table.heap](Word* state, const Word* item,
                                                                   std::size_t /*row*/) {
      insert(ranker, state, k, ranker.read_input(item), heap);
    });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run<1>([ranker = ranker_, k = k_, heap = pass.table.heap](Word* state, const Word* item,
                                                                   std::size_t /*row*/) {
      // Each is better than those after it, so these need be placed only behind it.
      for (std::size_t i = 0; i < k; ++i) {
        const std::size_t at = i * ranker.words();
        if (!insert(ranker, state + at, k - i, ranker.read_state(item + at), heap)) return;
      }
    });
  }

  std::vector<StoredPart> stored_form() const override {
    return traits.state.strings.empty() ? traits.state.stored_as_block()
                                        : traits.state.stored_word_by_word();
  }

 private:
  Ranker ranker_;
  std::size_t k_;
};

void bind_top_k(Call& call) {
  const auto k = static_cast<std::size_t>(call.aggregate().parameter().value_or(0));
  const Contestant value(call, 0, Winner::greatest);
  StateShape state{0};
  value.add_to(state, k);
  if (value.ranking.words() == 1) {
    call.accumulate(std::make_shared<BestValues<WordRanker>>(value.ranking, k, state),
                    {value.input});
  } else {
    call.accumulate(std::make_shared<BestValues<AnyRanker>>(value.ranking, k, state),
                    {value.input});
  }
  call.give({.type = Type::list_of(value.type),
             .finish =
                 [k](FinalStates& states) {
                   return states.map(
                       [&](std::size_t i) { return std::min<Word>(states.count(i), k); });
                 },
             .has_cells = value.gives_cells(),
             .item_words = value.ranking.words(),
             .finish_items =
                 [value](FinalStates& states, Words items, std::size_t count) {
                   return value.finish(states, items, count, nullptr);
                 }});
}

/// More would not leave a vector of states in the cache.
constexpr Parameter kLength{"a whole k from 1 to 1024",
                            [](double k) { return k >= 1 && k <= 1024 && k == std::floor(k); }};

}  // namespace

namespace builtin {

extern const Function kTopK{.name = "top_k",
                            .domain = kKeyTypes,
                            .use = Use::ranks,
                            .bind = bind_top_k,
                            .parameter = kLength};

}  // namespace builtin

}  // namespace keyfold::core
