// top_k.

#include <algorithm>
#include <cmath>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/winners.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// The `k` values at `state` are a binary heap that is laid out backwards, so that the worst is the
/// last, and values in their final order are such a heap too. Puts `value` in place of the worst.
template <typename Ranker>
void replace_worst(const Ranker& ranker, Word* state, std::size_t k, typename Ranker::Value value,
                   StringHeap* heap) {
  const auto node = [=](std::size_t index) { return state + (k - 1 - index) * ranker.words(); };
  value = ranker.keep(value, heap);
  std::size_t hole = 0;
  for (std::size_t child = 1; child < k; hole = child, child = 2 * child + 1) {
    const auto left = ranker.read_state(node(child));
    const auto right = ranker.read_state(node(std::min(child + 1, k - 1)));
    const bool is_right_worse = ranker.beats(left, right);
    const auto worse = is_right_worse ? right : left;
    if (!ranker.beats(value, worse)) break;
    child += is_right_worse ? 1 : 0;
    ranker.write(node(hole), worse);
  }
  ranker.write(node(hole), value);
}

/// Most values do not beat the worst, so only that test is inlined.
template <typename Ranker>
[[gnu::always_inline]] inline void insert(const Ranker& ranker, Word* state, std::size_t k,
                                          typename Ranker::Value value, StringHeap* heap) {
  if (ranker.beats(value, ranker.read_state(state + (k - 1) * ranker.words()))) [[unlikely]] {
    replace_worst(ranker, state, k, value, heap);
  }
}

/// The `k` best values. Once they have settled, the best is the first.
template <typename Ranker>
class BestValues final : public Accumulator {
 public:
  BestValues(Ranking ranking, std::size_t k, StateShape state)
      : Accumulator({.name = "best values",
                     .parameters = {ranking.flip, k},
                     .state = std::move(state),
                     .is_reproducible = true,
                     .needs_settling = true}),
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
      for (std::size_t i = 0; i < k; ++i) {
        insert(ranker, state, k, ranker.read_state(item + i * ranker.words()), heap);
      }
    });
  }

  void settle(Word* state) const override {
    auto* values = reinterpret_cast<typename Ranker::Value*>(state);
    std::sort(values, values + k_,
              [this](const auto& a, const auto& b) { return ranker_.beats(a, b); });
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
             .item_form = value.ranking.form,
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
