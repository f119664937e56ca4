#include "gpu/device_plan.hpp"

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
    if (aggregate.list) refuse(aggregate.list->column, "its state grows");
    if (!aggregate.accumulator) continue;
    const core::BoundAccumulator& bound = layout.accumulators()[*aggregate.accumulator];
    const std::size_t column = layout.inputs()[bound.inputs[0]].column;
    const core::Form form = layout.inputs()[bound.inputs[0]].form;
    if (bound.traits().device == DeviceForm::none) refuse(column, "there is no kernel for it");
    if ((form == core::Form::real || form == core::Form::ordered_real) && !device.has_doubles) {
      refuse(column, "it has no doubles");
    }
    if (plan.input().fields()[column].type.has_variable_length()) {
      refuse(column, "states on a device have a fixed width");
    }
  }
}

Pass pass_under(const core::Condition& condition) {
  Pass pass;
  if (!condition.not_null.empty()) pass.x = narrow(condition.not_null.front());
  if (condition.not_null.size() > 1) pass.y = narrow(condition.not_null.back());
  if (condition.filter) pass.filter = narrow(*condition.filter);
  return pass;
}

Pass with(Pass pass, u32 operation, u32 target, u32 other = 0) {
  pass.operation = operation;
  pass.target = target;
  pass.other = other;
  return pass;
}

Pass preparing(Pass pass, std::string kernel, u32 count) {
  pass.preparation = std::move(kernel);
  pass.count = count;
  return pass;
}

}  // namespace

DevicePlan::DevicePlan(const core::Plan& plan, const DeviceInfo& device)
    : input_(plan.input()),
      layout_(plan.states()),
      state_words_(layout_.hot_words() + layout_.cold_words()),
      reads_values_(input_.fields().size()) {
  check_support(plan, device);
  for (const core::KeyField& key : plan.keys().fields) reads_values_[key.column] = true;
  for (const core::Input& input : layout_.inputs()) reads_values_[input.column] = true;

  if (state_words_ > 0) passes_.push_back(with({}, kCountRows, core::StateLayout::kRowCount));
  for (const core::Condition& condition : layout_.conditions()) {
    if (condition.filter) reads_values_[*condition.filter] = true;
    passes_.push_back(with(pass_under(condition), kCountSkipped, cold(condition.skipped)));
  }
  for (const core::BoundAccumulator& accumulator : layout_.accumulators()) lower(accumulator);
}

u32 DevicePlan::add_words(std::size_t count) {
  return narrow(std::exchange(state_words_, state_words_ + count));
}

void DevicePlan::lower(const core::BoundAccumulator& accumulator) {
  Pass pass = pass_under(layout_.conditions()[accumulator.condition]);
  pass.x = narrow(layout_.inputs()[accumulator.inputs[0]].column);
  pass.target = narrow(accumulator.offset);
  pass.flip = accumulator.traits().flip;
  const auto add_sum = [&](u32 operation) {
    passes_.push_back(with(pass, operation, pass.target, cold(accumulator.carry)));
  };
  switch (accumulator.traits().device) {
    case DeviceForm::signed_sum:
      return add_sum(kAddSigned);
    case DeviceForm::unsigned_sum:
      return add_sum(kAddUnsigned);
    case DeviceForm::wide_sum:
      return add_sum(kAddWide);
    case DeviceForm::real_sum:
      return passes_.push_back(with(pass, kAddReal, pass.target));
    case DeviceForm::binned_sum:
      return lower_binned_sum(pass);
    case DeviceForm::greatest:
      return lower_choice(pass, accumulator.traits().state.words);
    case DeviceForm::chosen_bytes: {
      const std::size_t width = input_.fields()[pass.x].type.width;
      const std::size_t words = core::ceil_div(width, sizeof(u64));
      pass.target = add_words(words);
      chosen_bytes_.push_back({accumulator, width, pass.target});
      return lower_choice(pass, words);
    }
    case DeviceForm::moments:
      return lower_moments(pass, 1);
    case DeviceForm::co_moments:
      pass.y = narrow(layout_.inputs()[accumulator.inputs[1]].column);
      return lower_moments(pass, 2);
    case DeviceForm::none:
      return;  // Refused.
  }
}

// The highest bin comes first, and then an integer sum for each bin.
void DevicePlan::lower_binned_sum(Pass pass) {
  const u32 head = pass.target;
  const u32 top = add_words(1 + core::BinnedSum::kBins);
  binned_sums_.push_back({head, top + 1});
  passes_.push_back(with(pass, kKeepTopBin, top));
  passes_.push_back(
      preparing(with(pass, kKeepTopBin, head, top), "raise_bins", core::BinnedSum::kBins));
  for (u32 place = 0; place < core::BinnedSum::kBins; ++place) {
    pass.flip = place;
    passes_.push_back(with(pass, kAddSigned, head + 1 + place, top + 1 + place));
  }
}

// The winner is found a word at a time, from the most significant.
void DevicePlan::lower_choice(Pass pass, std::size_t words) {
  const u32 first = pass.target;
  for (u32 won = 0; won < words; ++won) {
    const u32 left = narrow(words - 1 - won);
    pass = with(pass, kKeepGreatest, first + left, won);
    if (left > 0) passes_.push_back(preparing(pass, "forget_losers", left));
    passes_.push_back(pass);
  }
}

// Two passes over the values: the first finds the mean, and the second sums about it.
void DevicePlan::lower_moments(const Pass& pass, u32 dimensions) {
  // The layout of `Moments` in core/functions/builtin/variance.cpp.
  const u32 count = pass.target;
  const u32 centres = count + 1;
  const u32 sums = centres + dimensions;
  const u32 products = sums + dimensions;
  const u32 added = add_words(1 + dimensions);
  const auto on_variable = [&](u32 i) {
    Pass swapped = pass;
    if (i == 1) std::swap(swapped.x, swapped.y);
    return swapped;
  };

  passes_.push_back(with(pass, kCountRows, added));
  for (u32 i = 0; i < dimensions; ++i) {
    passes_.push_back(with(on_variable(i), kPickCentre, centres + i, count));
    passes_.push_back(with(on_variable(i), kAddDistance, added + 1 + i, centres + i));
  }
  passes_.push_back(preparing(with(pass, kCountRows, count, added), "move_centres", dimensions));
  for (u32 i = 0; i < dimensions; ++i) {
    passes_.push_back(with(on_variable(i), kAddDistance, sums + i, centres + i));
    passes_.push_back(with(on_variable(i), kAddSquare, products + 2 * i, centres + i));
  }
  if (dimensions == 2) passes_.push_back(with(pass, kAddProduct, products + 1, centres));
}

}  // namespace keyfold::gpu
