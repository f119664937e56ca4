// What the functions that choose values share: how values compete, and how winners become results.
#pragma once

#include <array>
#include <bit>
#include <optional>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {

/// Which of two values wins.
enum class Winner { least, greatest };

/// An argument whose values become results. A state holds them recoded as its `ranking` says.
struct PickedValues {
  /// If the `use` is to rank, an ordered dictionary gives its ranks. The values are not recoded.
  PickedValues(Call& call, std::size_t argument, Use use);
  /// For values that a function has computed.
  explicit PickedValues(Type own) : type(std::move(own)), ranking{ranking_of(type).form} {}

  bool gives_cells() const { return natural_form(type) == Form::string; }
  /// Turns values into results.
  ResultVector finish(FinalStates& states, Words winners, std::size_t count,
                      const RowMask* valid) const;

  /// The result of a call that gathers one value: a string as it is, or else the words of its form.
  ResultForm gathered_value() const;
  /// The same for a list, which `start_list` and `pack_item` have written.
  ResultForm gathered_list() const;

  Type type;  ///< Of the values.
  std::optional<std::size_t> source{};
  std::optional<std::size_t> ranks{};
  Ranking ranking;
};

/// Appends the number of a gathered list's items. Throws `overflow`.
void start_list(std::size_t items, ByteBuffer& out);

/// Has a call give a list of all its values.
void gather_list(Call& call, const PickedValues& values);

/// An argument whose values compete, and which is read for an accumulator.
struct Contestant : PickedValues {
  Contestant(Call& call, std::size_t argument, Winner winner, Use use = Use::ranks);

  /// Adds room for `count` winners to a state.
  void add_to(StateShape& state, std::size_t count = 1) const;
  /// The result of an aggregate whose state starts with one winner.
  ResultForm one_winner() const;

  std::size_t input;
};

/// The accumulator of `min` and `max`, which keeps the value that wins.
std::shared_ptr<const Accumulator> extreme_of(Ranking ranking);

/// The rough rank of a string, as `run_keeping_best` takes it. `flip` is all ones if the least
/// wins.
inline Word rough_string_rank(const Word* cell, Word flip) {
  return choose(string_cell::is_null(cell), 0, string_cell::prefix(cell) ^ flip);
}

/// Ranks values of one word, in loops of their own.
struct WordRanker {
  using Value = Word;

  explicit WordRanker(Ranking ranking) : flip(ranking.flip) {}

  static constexpr std::size_t words() { return 1; }
  static Word read_state(const Word* state) { return *state; }
  Word read_input(const Word* input) const { return *input ^ flip; }
  static bool beats(Word a, Word b) { return a > b; }
  static Word rough_rank(Word value) { return value; }
  static Word keep(Word value, StringHeap* /*heap*/) { return value; }
  static void write(Word* state, Word value) { *state = value; }

  Word flip;
};

/// The same for integers of two words.
struct WideRanker {
  using Value = UInt128;

  explicit WideRanker(Ranking ranking) : flip(ranking.wide_flip()) {}
  static constexpr std::size_t words() { return 2; }
  static Value read_state(const Word* state) { return load<Value>(state); }
  Value read_input(const Word* input) const { return load<Value>(input) ^ flip; }
  static bool beats(Value a, Value b) { return a > b; }
  static Word rough_rank(Value value) { return static_cast<Word>(value >> kWordBits); }
  static Value keep(Value value, StringHeap* /*heap*/) { return value; }
  static void write(Word* state, Value value) { store(state, value); }

  UInt128 flip;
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
  Word rough_rank(const Value& value) const {
    return is_string() ? rough_string_rank(value.data(), ranking.least_wins() ? ~Word{0} : 0)
                       : value[1];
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

}  // namespace keyfold::core
