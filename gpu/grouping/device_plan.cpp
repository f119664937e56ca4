#include "gpu/grouping/device_plan.hpp"

#include <algorithm>
#include <utility>

#include "core/fail.hpp"
#include "core/states/binned_sum.hpp"

namespace keyfold::gpu {

using core::DeviceForm;

namespace {

void check_support(const core::Plan& plan, const DeviceInfo& device) {
  if (!device.has_atomics64) {
    core::fail(ErrorCode::unsupported, "device '{}' has no 64-bit atomics; use device 'cpu'",
               device.id);
  }
  for (const core::BoundAggregate& aggregate : plan.aggregates()) {
    const core::StateLayout& layout = plan.states();
    const auto refuse = [&](std::size_t column, std::string_view reason) {
      const core::Field& field = plan.input().fields()[column];
      core::fail(
          ErrorCode::unsupported,
          "device '{}' cannot run {} of column '{}' of type {}, because {}; use device 'cpu'",
          device.id, aggregate.function, field.name, field.type_name(), reason);
    };
    if (aggregate.list && aggregate.list->kind != core::ValueList::Kind::distinct) {
      refuse(aggregate.list->column,
             aggregate.list->own != nullptr ? "it needs distinct values" : "its state grows");
    }
    if (!aggregate.accumulator) continue;
    const core::BoundAccumulator& bound = layout.accumulators()[*aggregate.accumulator];
    const std::size_t column = layout.inputs()[bound.inputs[0]].column;
    const core::Form form = layout.inputs()[bound.inputs[0]].form;
    if (bound.traits().device == DeviceForm::none) refuse(column, "there is no kernel for it");
    for (const std::size_t index : bound.inputs) {
      const core::Input& input = layout.inputs()[index];
      if (input.form != core::Form::string &&
          plan.input().fields()[input.column].type.encoded != nullptr) {
        refuse(input.column, "no kernel reads 256 bits");
      }
    }
    if ((form == core::Form::real || form == core::Form::ordered_real) && !device.has_doubles) {
      refuse(column, "it has no doubles");
    }
  }
}

Step doing(Step step, u32 phase, u32 term, u32 combination, u32 target, u32 other = 0) {
  step.phase = phase;
  step.term = term;
  step.combination = combination;
  step.target = target;
  step.other = other;
  return step;
}

}  // namespace

DevicePlan::DevicePlan(const core::Plan& plan, std::size_t grouping)
    : grouping_(grouping),
      layout_(plan.groupings()[grouping].layout),
      uses_(plan.input().fields().size()),
      state_words_(states().hot_words()),
      cold_words_(states().cold_words()) {
  for (const core::KeyField& key : keys().fields) {
    use(key.column, key.is_string ? ColumnUse::long_text : ColumnUse::values);
  }
  if (state_words_ > 0) steps_.push_back({.target = core::StateLayout::kRowCount});
  for (const core::BoundAccumulator& accumulator : states().accumulators()) {
    if (accumulator.traits().state.has_carry) cold_words_[accumulator.carry] = add_words(1);
  }
  for (const core::BoundAccumulator& accumulator : states().accumulators()) lower(accumulator);
  for (const core::Condition& condition : states().conditions()) count_skipped(condition);
}

std::size_t DevicePlan::state_words(bool with_skipped) const {
  return state_words_ - (with_skipped ? 0 : states().conditions().size());
}

u32 DevicePlan::add_words(std::size_t count) {
  return narrow(std::exchange(state_words_, state_words_ + count));
}

u32 DevicePlan::use(std::size_t column, ColumnUse how) {
  uses_[column] = std::max(uses_[column], how);
  return narrow(column);
}

void DevicePlan::count_skipped(const core::Condition& condition) {
  Step step{.term = kOneIfSkipped, .target = cold_words_[condition.skipped] = add_words(1)};
  if (!condition.not_null.empty()) step.x = use(condition.not_null.front(), ColumnUse::nulls);
  if (condition.not_null.size() > 1) step.y = use(condition.not_null.back(), ColumnUse::nulls);
  if (condition.filter) step.filter = use(*condition.filter, ColumnUse::values);
  steps_.push_back(step);
}

void DevicePlan::lower(const core::BoundAccumulator& accumulator) {
  const core::Input& input = states().inputs()[accumulator.inputs[0]];
  Step step{.target = narrow(accumulator.offset),
            .x = use(input.column, ColumnUse::values),
            .flip = accumulator.traits().flip};
  if (const auto filter = states().conditions()[accumulator.condition].filter) {
    step.filter = narrow(*filter);
  }
  const auto add = [&](u32 term, u32 combination) {
    const u32 carry = accumulator.traits().state.has_carry ? cold_word(accumulator.carry) : 0;
    steps_.push_back(doing(step, 0, term, combination, step.target, carry));
  };
  switch (accumulator.traits().device) {
    case DeviceForm::signed_sum:
      return add(kInteger, kAddSigned);
    case DeviceForm::unsigned_sum:
      return add(kInteger, kAddUnsigned);
    case DeviceForm::wide_sum:
      return add(kWideInteger, kAddWide);
    case DeviceForm::real_sum:
      return add(kReal, kAddReal);
    case DeviceForm::binned_sum:
      return lower_binned_sum(step);
    case DeviceForm::bit_or:
      return add(kInteger, kOr);
    case DeviceForm::bit_xor:
      return add(kInteger, kXor);
    case DeviceForm::greatest:
      if (input.words() > 1) return lower_reference(accumulator, step);
      return add(input.form == core::Form::integer ? kInteger : kOrderedReal, kGreatest);
    case DeviceForm::moments:
      return lower_moments(step, 1);
    case DeviceForm::co_moments:
      step.y = use(states().inputs()[accumulator.inputs[1]].column, ColumnUse::values);
      return lower_moments(step, 2);
    case DeviceForm::none:
      return;  // Refused.
  }
}

void DevicePlan::lower_reference(const core::BoundAccumulator& accumulator, Step step) {
  use(step.x, ColumnUse::text);
  references_.push_back(&accumulator);
  step.term = kReference;
  step.combination = accumulator.traits().needs_one_value ? kFirstReference : kBestReference;
  steps_.push_back(step);
}

// The highest bin comes first, and then an integer sum for each bin.
void DevicePlan::lower_binned_sum(const Step& step) {
  const u32 head = step.target;
  const u32 top = add_words(1 + core::BinnedSum::kBins);
  binned_sums_.push_back({head, top + 1});
  steps_.push_back(doing(step, 0, kTopBin, kGreatest, top));
  steps_.push_back(doing({.flip = core::BinnedSum::kBins}, 1, kRaiseBins, kCount, head, top));
  for (u32 place = 0; place < core::BinnedSum::kBins; ++place) {
    steps_.push_back(doing(step, 2, kDigit, kAddSigned, head + 1 + place, top + 1 + place));
    steps_.back().flip = place;
  }
}

// The first two phases find the mean, the third makes it the centre, and the last sums about it.
void DevicePlan::lower_moments(const Step& step, u32 dimensions) {
  // The layout of `Moments` in core/functions/builtin/variance.cpp.
  const u32 count = step.target;
  const u32 centres = count + 1;
  const u32 sums = centres + dimensions;
  const u32 products = sums + dimensions;
  const u32 added = add_words(1 + dimensions);

  steps_.push_back(doing(step, 0, kOne, kCount, added));
  steps_.push_back(doing({.flip = dimensions}, 2, kMoveCentres, kCount, count, added));
  for (u32 i = 0; i < dimensions; ++i) {
    Step variable = step;
    if (i == 1) std::swap(variable.x, variable.y);
    steps_.push_back(doing(variable, 0, kCentre, kGreatest, centres + i, count));
    steps_.push_back(doing(variable, 1, kDistance, kAddReal, added + 1 + i, centres + i));
    steps_.push_back(doing(variable, 3, kDistance, kAddReal, sums + i, centres + i));
    steps_.push_back(doing(variable, 3, kSquare, kAddReal, products + 2 * i, centres + i));
  }
  if (dimensions == 2) steps_.push_back(doing(step, 3, kProduct, kAddReal, products + 1, centres));
}

DeviceQuery::DeviceQuery(const core::Plan& plan, const DeviceInfo& device)
    : uses(plan.input().fields().size()) {
  check_support(plan, device);
  for (std::size_t i = plan.groupings().size(); i-- > 0;) {
    if (!plan.groupings()[i].takes_input) continue;
    const DevicePlan& lowered = groupings.emplace_back(plan, i);
    for (std::size_t column = 0; column < uses.size(); ++column) {
      uses[column] = std::max(uses[column], lowered.uses()[column]);
    }
  }
}

}  // namespace keyfold::gpu
