#include "core/states/state_layout.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace keyfold::core {

Form natural_form(const Type& type) {
  if (type.fits_integer()) return Form::integer;
  if (type.kind == Kind::decimal) return Form::wide_integer;
  return type.kind == Kind::floating ? Form::real : Form::string;
}

Ranking ranking_of(const Type& type) {
  const Form form = natural_form(type);
  const bool is_signed = form != Form::real && type.kind != Kind::unsigned_integer;
  return {form == Form::real ? Form::ordered_real : form, is_signed ? kSignBit : 0};
}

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

std::size_t StateLayout::add_accumulator(BoundAccumulator bound) {
  const auto identity = [](const BoundAccumulator& a) {
    return std::tie(a.condition, a.traits().name, a.traits().parameters, a.inputs);
  };
  for (std::size_t i = 0; i < accumulators_.size(); ++i) {
    if (identity(accumulators_[i]) == identity(bound)) return i;
  }

  const AccumulatorTraits& traits = bound.traits();
  for (const std::size_t input : bound.inputs) inputs_[input].is_optional &= traits.needs_one_value;
  bound.offset = std::exchange(hot_words_, hot_words_ + traits.state.words);
  for (const std::size_t at : traits.state.strings) state_strings_.push_back(bound.offset + at);
  growth_bytes_ += traits.state.growth_bytes;
  if (traits.state.has_carry) bound.carry = cold_words_++;
  accumulators_.push_back(std::move(bound));
  return accumulators_.size() - 1;
}

void StateLayout::keep(std::vector<std::size_t> inputs, std::size_t condition) {
  count_rows();
  std::size_t item_words = 0;
  for (const std::size_t input : inputs) {
    inputs_[input].is_optional = false;
    item_words += inputs_[input].words();
  }
  kept_.push_back({std::move(inputs), item_words, condition, hot_words_});
  hot_words_ += sizeof(KeptValues::State) / sizeof(Word);
}

std::size_t StateLayout::add_result_words(std::size_t count,
                                          const std::vector<std::size_t>& strings) {
  for (const std::size_t at : strings) state_strings_.push_back(hot_words_ + at);
  result_words_ += count;
  return std::exchange(hot_words_, hot_words_ + count);
}

}  // namespace keyfold::core
