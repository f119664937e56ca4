#include "core/states/best_values.hpp"

#include <array>
#include <bit>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// Ranks values of one word, in loops of their own.
struct WordRanker {
  using Value = Word;

  explicit WordRanker(Ranking ranking) : flip(ranking.flip) {}

  static constexpr std::size_t words() { return 1; }
  static Word read_state(const Word* state) { return *state; }
  Word read_input(const Word* input) const { return *input ^ flip; }
  static bool beats(Word a, Word b) { return a > b; }
  static Word keep(Word value, StringHeap* /*heap*/) { return value; }
  static void write(Word* state, Word value) { *state = value; }

  Word flip;
};

/// Ranks values of any form.
struct AnyRanker {
  using Value = std::array<Word, 2>;

  explicit AnyRanker(Ranking of) : ranking(of) {}

  bool is_string() const { return ranking.form == Form::string; }
  std::size_t words() const { return ranking.words(); }
  Value read_state(const Word* state) const {
    return {words() == 2 ? state[0] : 0, state[words() - 1]};
  }
  Value read_input(const Word* input) const {
    if (is_string()) return read_state(input);
    const auto value = std::bit_cast<UInt128>(read_state(input));
    return std::bit_cast<Value>(value ^
                                (words() == 2 ? ranking.wide_flip() : UInt128{ranking.flip} << 64));
  }
  bool beats(const Value& a, const Value& b) const {
    if (!is_string()) return std::bit_cast<UInt128>(a) > std::bit_cast<UInt128>(b);
    if (string_cell::is_null(a.data())) return false;
    if (string_cell::is_null(b.data())) return true;
    return ranking.least_wins() ? string_cell::is_less(a.data(), b.data())
                                : string_cell::is_less(b.data(), a.data());
  }
  /// Before any state is written: if it throws, no other thread must find a pointer into the input.
  Value keep(Value value, StringHeap* heap) const {
    if (is_string() && heap != nullptr) string_cell::keep(value.data(), *heap);
    return value;
  }
  void write(Word* state, const Value& value) const {
    state[0] = value[0];
    state[words() - 1] = value[1];
  }

  Ranking ranking;
};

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

void choose_pairs(const Pass& pass, Words by_values, bool is_raw, Ranking argument, Ranking by) {
  if (argument.words() == 1 && by.words() == 1) {
    return choose_pairs(pass, by_values, is_raw, WordRanker(argument), WordRanker(by));
  }
  choose_pairs(pass, by_values, is_raw, AnyRanker(argument), AnyRanker(by));
}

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

template <typename Body>
void with_ranker(Ranking ranking, const Body& body) {
  ranking.words() == 1 ? body(WordRanker(ranking)) : body(AnyRanker(ranking));
}

}  // namespace

void add_to_best_pairs(const Pass& pass, Words by, Ranking argument_ranking, Ranking by_ranking) {
  choose_pairs(pass, by, true, argument_ranking, by_ranking);
}

void merge_best_pairs(const Pass& pass, Ranking argument_ranking, Ranking by_ranking) {
  choose_pairs(pass, pass.source.field(argument_ranking.words()), false, argument_ranking,
               by_ranking);
}

void add_to_best_few(const Pass& pass, Ranking ranking, std::size_t count) {
  with_ranker(ranking, [&](auto ranker) {
    pass.run<1>([=, heap = pass.table.heap](Word* state, const Word* item, std::size_t /*row*/) {
      insert(ranker, state, count, ranker.read_input(item), heap);
    });
  });
}

void merge_best_few(const Pass& pass, Ranking ranking, std::size_t count) {
  with_ranker(ranking, [&](auto ranker) {
    pass.run<1>([=, heap = pass.table.heap](Word* state, const Word* item, std::size_t /*row*/) {
      // Each is better than those after it, so these need be placed only behind it.
      for (std::size_t i = 0; i < count; ++i) {
        const std::size_t at = i * ranker.words();
        if (!insert(ranker, state + at, count - i, ranker.read_state(item + at), heap)) return;
      }
    });
  });
}

}  // namespace keyfold::core
