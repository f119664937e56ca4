#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "core/word.hpp"
#include "keyfold/user_function.hpp"

namespace keyfold::core {

/// How a column's values are handed to accumulators.
enum class Form {
  integer,       ///< One word, extended by its sign if it has one.
  wide_integer,  ///< Two words.
  real,          ///< A double.
  ordered_real,  ///< A double, recoded so that it sorts as an unsigned word, with NaN last.
  string,        ///< A string cell.
  hash,          ///< A word that equal keys share, in every release.
};

constexpr std::size_t words_of(Form form) {
  return form == Form::wide_integer || form == Form::string ? 2 : 1;
}

/// A `Ranking`'s flip for a value of two words.
constexpr UInt128 widen_flip(Word flip) { return UInt128{flip} << 64 | (Word{0} - (flip & 1)); }

/// How the values of one input compete. A state holds the winner so far, recoded so that the
/// greater wins and zeros lose to all. A string is not recoded, and there null loses to all.
struct Ranking {
  Form form = Form::integer;
  Word flip =
      0;  ///< XORed into the most significant word. Its lowest bit is set if the least wins.

  std::size_t words() const { return words_of(form); }
  bool least_wins() const { return (flip & 1) != 0; }
  UInt128 wide_flip() const { return widen_flip(flip); }
};

struct Input {
  std::size_t column = 0;  ///< Index in `InputSchema::fields()`.
  Form form = Form::integer;
  /// If the column's type is a narrow integer, no value's magnitude is greater.
  std::optional<Word> magnitude{};
  std::size_t offset = 0;  ///< In words, among a row's inputs.
  /// For an `ordered_real`, the input that has the same column as `real`, if there is one. Stored
  /// rows hold only that.
  std::optional<std::size_t> original{};
  /// True for strings that serve only `any_value`, so that a group needs them only once.
  bool is_optional = true;

  std::size_t words() const { return words_of(form); }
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
  binned_sum,    ///< `BinnedSum`.
  extreme,       ///< The greatest `value ^ flip` as an unsigned word: a minimum or a maximum.
  wide_extreme,  ///< The same with two words.
  min_string,
  max_string,
  any_string,
  moments,     ///< `Moments<1>`.
  co_moments,  ///< `Moments<2>`.
  best_pair,   ///< The input, then the second, of the row that wins by the second, then the first.
  best_few,    ///< The `parameter` best values, the best first.
  registers,   ///< `Registers`.
  user,        ///< A word that is 1 once it has seen a row, then the state of call `parameter`.
};

/// True if the state is one word, which a row changes in one step, and some input leaves as it is.
constexpr bool is_one_word(Primitive primitive) {
  return primitive == Primitive::signed_sum || primitive == Primitive::unsigned_sum ||
         primitive == Primitive::real_sum || primitive == Primitive::extreme;
}

struct Accumulator {
  Primitive primitive = Primitive::signed_sum;
  std::size_t input = 0;
  std::size_t second_input = 0;  ///< For `co_moments` and `best_pair`.
  std::size_t condition = 0;
  Word flip = 0;  ///< Of the input's `Ranking`.
  Word second_flip = 0;
  std::size_t parameter = 0;

  std::size_t offset = 0;  ///< Of its hot words.
  std::size_t words = 0;
  std::size_t carry = 0;  ///< The cold word of an exact sum.

  bool has_second_input() const {
    return primitive == Primitive::co_moments || primitive == Primitive::best_pair;
  }
  bool has_carry() const {
    return primitive == Primitive::signed_sum || primitive == Primitive::unsigned_sum ||
           primitive == Primitive::wide_sum;
  }
};

/// A user's function, applied to some inputs.
struct UserCall {
  std::shared_ptr<const UserFunction> function;
  std::vector<std::size_t> inputs;
  std::vector<double> units;  ///< What each input is divided by, if it is a decimal's digits.
};

/// Values of a column that no fixed state can stand for. They travel beside the states as *items*:
/// rows of a key and one word, which meet their group only in its last merge.
struct ValueList {
  enum class Kind {
    all,       ///< An item is an `ordered_real`.
    distinct,  ///< A second grouping, by key and value, finds them. An item counts some.
    rounded,   ///< The same by key and rounded value. An item is a `Bucket`.
  };
  Kind kind = Kind::all;
  std::size_t column = 0;
  std::size_t condition = 0;

  bool operator==(const ValueList&) const = default;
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

  std::size_t add_input(std::size_t column, Form form, std::optional<Word> magnitude);
  std::size_t add_condition(std::vector<std::size_t> not_null, std::optional<std::size_t> filter);
  /// Fills in `offset`, `words` and `carry`.
  Accumulator add_accumulator(Accumulator accumulator);
  std::size_t add_user_call(UserCall call);
  std::size_t add_list(const ValueList& list);
  /// A hot word that stays 0 until the last merge writes there what a list has come to.
  std::size_t add_result_word() { return hot_words_++; }
  /// Any aggregate needs this. DISTINCT has no state at all.
  void count_rows() { hot_words_ += hot_words_ == 0 ? 1 : 0; }

  const std::vector<Input>& inputs() const { return inputs_; }
  const std::vector<Condition>& conditions() const { return conditions_; }
  const std::vector<Accumulator>& accumulators() const { return accumulators_; }
  const std::vector<UserCall>& user_calls() const { return user_calls_; }
  const std::vector<ValueList>& lists() const { return lists_; }
  Ranking ranking(const Accumulator& of) const { return {inputs_[of.input].form, of.flip}; }
  Ranking second_ranking(const Accumulator& of) const {
    return {inputs_[of.second_input].form, of.second_flip};
  }
  std::size_t input_words() const { return input_words_; }
  /// The first of those words, which belong to the inputs that have no `original`.
  std::size_t stored_input_words() const { return stored_input_words_; }
  std::size_t hot_words() const { return hot_words_; }
  std::size_t cold_words() const { return cold_words_; }
  /// The offsets of the string cells among the inputs, and among the hot words.
  const std::vector<std::size_t>& input_strings() const { return input_strings_; }
  const std::vector<std::size_t>& state_strings() const { return state_strings_; }

 private:
  std::optional<std::size_t> find_input(std::size_t column, Form form) const;
  void place_inputs();

  /// Appends the hot words for `count` values of an input.
  void add_values(std::size_t input, std::size_t count);

  std::vector<Input> inputs_;
  std::vector<Condition> conditions_;
  std::vector<Accumulator> accumulators_;
  std::vector<UserCall> user_calls_;
  std::vector<ValueList> lists_;
  std::vector<std::size_t> input_strings_;
  std::vector<std::size_t> state_strings_;
  std::size_t input_words_ = 0;
  std::size_t stored_input_words_ = 0;
  std::size_t hot_words_ = 0;
  std::size_t cold_words_ = 0;
};

}  // namespace keyfold::core
