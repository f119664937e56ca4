#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "core/word.hpp"

namespace keyfold::core {

/// How a column's values are handed to accumulators.
enum class Form {
  integer,       ///< One word, extended by its sign if it has one.
  wide_integer,  ///< Two words.
  real,          ///< A double.
  ordered_real,  ///< A double, recoded so that it sorts as an unsigned word, with NaN last.
  string,        ///< A string cell.
};

struct Input {
  std::size_t column = 0;  ///< Index in `InputSchema::fields()`.
  Form form = Form::integer;
  std::size_t offset = 0;  ///< In words, among a raw row's inputs.

  std::size_t words() const { return form == Form::wide_integer || form == Form::string ? 2 : 1; }
};

/// The rows that an aggregate sees.
struct Condition {
  std::vector<std::size_t> not_null;  ///< Columns, ascending.
  std::optional<std::size_t> filter;  ///< A boolean column.
  std::size_t skipped = 0;            ///< The cold word that counts the other rows.
};

/// The few ways of accumulating to which all functions are lowered.
enum class Primitive {
  signed_sum,    ///< A word that wraps, and a cold word that counts how often.
  unsigned_sum,  ///< The same.
  wide_sum,      ///< The same with two words.
  real_sum,
  extreme,       ///< The greatest `value ^ flip` as an unsigned word: a minimum or a maximum.
  wide_extreme,  ///< The same with two words.
  min_string,
  max_string,
  any_string,
  moments,     ///< `Moments<1>`.
  co_moments,  ///< `Moments<2>`.
};

struct Accumulator {
  Primitive primitive = Primitive::signed_sum;
  std::size_t input = 0;
  std::size_t second_input = 0;  ///< For `co_moments`.
  std::size_t condition = 0;
  Word flip = 0;

  std::size_t offset = 0;  ///< Of its hot words.
  std::size_t carry = 0;   ///< The cold word of an exact sum.

  bool has_carry() const {
    return primitive == Primitive::signed_sum || primitive == Primitive::unsigned_sum ||
           primitive == Primitive::wide_sum;
  }
  /// `flip` for a value of two words: its sign bit is the high word's.
  UInt128 wide_flip() const { return UInt128{flip} << 64 | (Word{0} - (flip & 1)); }
};

/// The state of one group. A state of zeros is empty, so fresh pages need no setting up.
///
/// *Hot* words are updated for most rows. The first counts the group's rows. *Cold* words are
/// counters that stay 0 on clean data: the rows that a condition skipped, and the carries of exact
/// sums. They are stored apart, and only once one is needed, so that `sum(v)` takes two words.
///
/// Adding something that is already there returns the same index: aggregates share their work.
class StateLayout {
 public:
  static constexpr std::size_t kRowCount = 0;

  std::size_t add_input(std::size_t column, Form form);
  std::size_t add_condition(std::vector<std::size_t> not_null, std::optional<std::size_t> filter);
  /// Fills in `offset` and `carry`.
  Accumulator add_accumulator(Accumulator accumulator);
  /// Any aggregate needs this. DISTINCT has no state at all.
  void count_rows() { hot_words_ += hot_words_ == 0 ? 1 : 0; }

  const std::vector<Input>& inputs() const { return inputs_; }
  const std::vector<Condition>& conditions() const { return conditions_; }
  const std::vector<Accumulator>& accumulators() const { return accumulators_; }
  std::size_t input_words() const { return input_words_; }
  std::size_t hot_words() const { return hot_words_; }
  std::size_t cold_words() const { return cold_words_; }
  /// The offsets of the string cells among the inputs, and among the hot words.
  const std::vector<std::size_t>& input_strings() const { return input_strings_; }
  const std::vector<std::size_t>& state_strings() const { return state_strings_; }

 private:
  std::vector<Input> inputs_;
  std::vector<Condition> conditions_;
  std::vector<Accumulator> accumulators_;
  std::vector<std::size_t> input_strings_;
  std::vector<std::size_t> state_strings_;
  std::size_t input_words_ = 0;
  std::size_t hot_words_ = 0;
  std::size_t cold_words_ = 0;
};

}  // namespace keyfold::core
