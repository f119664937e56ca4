#include "core/states/state_layout.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "core/states/binned_sum.hpp"
#include "core/states/moments.hpp"
#include "core/states/registers.hpp"

namespace keyfold::core {

std::optional<std::size_t> StateLayout::find_input(std::size_t column, Form form) const {
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    if (inputs_[i].column == column && inputs_[i].form == form) return i;
  }
  return {};
}

std::size_t StateLayout::add_input(std::size_t column, Form form, std::optional<Word> magnitude) {
  if (const std::optional<std::size_t> known = find_input(column, form)) return *known;
  inputs_.push_back({column, form, magnitude});
  if (const std::optional<std::size_t> ordered = find_input(column, Form::ordered_real)) {
    inputs_[*ordered].original = find_input(column, Form::real);
  }
  place_inputs();
  return inputs_.size() - 1;
}

void StateLayout::place_inputs() {
  input_strings_.clear();
  input_words_ = 0;
  const auto place = [this](Input& input) {
    input.offset = input_words_;
    input_words_ += input.words();
    if (input.form == Form::string) input_strings_.push_back(input.offset);
  };
  for (Input& input : inputs_) {
    if (!input.original) place(input);
  }
  stored_input_words_ = input_words_;
  for (Input& input : inputs_) {
    if (input.original) place(input);
  }
}

std::size_t StateLayout::add_condition(std::vector<std::size_t> not_null,
                                       std::optional<std::size_t> filter) {
  std::sort(not_null.begin(), not_null.end());
  not_null.erase(std::unique(not_null.begin(), not_null.end()), not_null.end());
  for (std::size_t i = 0; i < conditions_.size(); ++i) {
    if (conditions_[i].not_null == not_null && conditions_[i].filter == filter) return i;
  }
  conditions_.push_back({std::move(not_null), filter, cold_words_++});
  return conditions_.size() - 1;
}

Accumulator StateLayout::add_accumulator(Accumulator accumulator) {
  const auto identity = [](const Accumulator& a) {
    return std::tie(a.primitive, a.input, a.second_input, a.condition, a.flip, a.second_flip,
                    a.parameter);
  };
  for (const Accumulator& existing : accumulators_) {
    if (identity(existing) == identity(accumulator)) return existing;
  }

  if (accumulator.primitive != Primitive::any_string)
    inputs_[accumulator.input].is_optional = false;
  if (accumulator.has_second_input()) inputs_[accumulator.second_input].is_optional = false;
  accumulator.offset = hot_words_;
  if (accumulator.has_carry()) accumulator.carry = cold_words_++;
  switch (accumulator.primitive) {
    case Primitive::signed_sum:
    case Primitive::unsigned_sum:
    case Primitive::wide_sum:
    case Primitive::real_sum:
    case Primitive::extreme:
    case Primitive::wide_extreme:
    case Primitive::min_string:
    case Primitive::max_string:
    case Primitive::any_string:
      add_values(accumulator.input, 1);
      break;
    case Primitive::best_pair:
      add_values(accumulator.input, 1);
      add_values(accumulator.second_input, 1);
      break;
    case Primitive::best_few:
      add_values(accumulator.input, accumulator.parameter);
      break;
    case Primitive::binned_sum:
      hot_words_ += sizeof(BinnedSum) / sizeof(Word);
      break;
    case Primitive::registers:
      hot_words_ += sizeof(Registers) / sizeof(Word);
      break;
    case Primitive::user:
      hot_words_ += 1 + ceil_div(user_calls_[accumulator.parameter].function->initial_state.size(),
                                 sizeof(Word));
      break;
    case Primitive::moments:
      hot_words_ += sizeof(Moments<1>) / sizeof(Word);
      break;
    case Primitive::co_moments:
      hot_words_ += sizeof(Moments<2>) / sizeof(Word);
      break;
  }
  accumulator.words = hot_words_ - accumulator.offset;
  return accumulators_.emplace_back(accumulator);
}

void StateLayout::add_values(std::size_t input, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    if (inputs_[input].form == Form::string) state_strings_.push_back(hot_words_);
    hot_words_ += inputs_[input].words();
  }
}

std::size_t StateLayout::add_user_call(UserCall call) {
  for (const std::size_t input : call.inputs) inputs_[input].is_optional = false;
  user_calls_.push_back(std::move(call));
  return user_calls_.size() - 1;
}

std::size_t StateLayout::add_list(const ValueList& list) {
  const std::size_t index = std::ranges::find(lists_, list) - lists_.begin();
  if (index == lists_.size()) lists_.push_back(list);
  return index;
}

}  // namespace keyfold::core
