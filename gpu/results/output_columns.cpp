#include "gpu/results/output_columns.hpp"

#include <bit>

namespace keyfold::gpu {
namespace {

using core::DeviceForm;
using core::DeviceResultForm;

OutputColumn plain_column(const core::Type& type) {
  OutputColumn column{};
  column.width = narrow(type.width);
  column.carry = column.skipped = kNone;
  return column;
}

OutputColumn key_column(const core::KeyField& field, const core::Type& type, u64 secret,
                        bool may_be_null) {
  OutputColumn column = plain_column(type);
  column.flip = secret;
  column.word = narrow(field.offset / 8);
  column.first_byte = field.offset % 8;
  column.null_bit = narrow(field.null_bit);
  const bool is_number = std::has_single_bit(field.width) && column.first_byte + field.width <= 8;
  column.form = field.is_string ? kFromCell : is_number ? kFromWord : kFromKeyBytes;
  if (may_be_null) column.null_test = field.is_string ? kNullIfNoCell : kNullIfBit;
  return column;
}

u32 combination_of_sum(DeviceForm form) {
  switch (form) {
    case DeviceForm::signed_sum:
      return kAddSigned;
    case DeviceForm::unsigned_sum:
      return kAddUnsigned;
    case DeviceForm::wide_sum:
      return kAddWide;
    default:
      return kAddReal;
  }
}

/// For an aggregate whose result is the value that its state holds.
u32 form_of_state(const core::BoundAccumulator& accumulator, const core::Input& input,
                  const core::Type& type) {
  if (accumulator.traits().state.has_carry) {
    return type.kind == core::Kind::decimal ? kFromExactSum : kFromWord;
  }
  if (input.words() > 1) return kFromReference;
  return input.form == core::Form::ordered_real ? kFromOrderedReal : kFromWord;
}

OutputColumn aggregate_column(const core::BoundAggregate& aggregate, const DevicePlan& plan,
                              SlotWords words) {
  const core::StateLayout& states = plan.states();
  const auto in_slot = [&](std::size_t word) {
    return word < words.state ? narrow(words.key + word) : u32{kNone};
  };
  OutputColumn column = plain_column(aggregate.result.type);
  column.rows = in_slot(core::StateLayout::kRowCount);
  if (aggregate.condition) {
    column.skipped = in_slot(plan.cold_word(states.conditions()[*aggregate.condition].skipped));
  }
  if (aggregate.result.device == DeviceResultForm::count) {
    column.form = kFromCount;
    return column;
  }

  const core::BoundAccumulator& accumulator = states.accumulators()[aggregate.accumulator.value()];
  const core::AccumulatorTraits& traits = accumulator.traits();
  column.flip = traits.flip;
  column.form = aggregate.result.device == DeviceResultForm::mean
                    ? u32{kFromMean}
                    : form_of_state(accumulator, states.inputs()[accumulator.inputs[0]],
                                    aggregate.result.type);
  column.combination = combination_of_sum(traits.device);
  column.word = in_slot(accumulator.offset);
  if (traits.state.has_carry) column.carry = in_slot(plan.cold_word(accumulator.carry));
  if (column.skipped != kNone) column.null_test = kNullIfNoRows;
  return column;
}

}  // namespace

std::optional<std::vector<OutputColumn>> output_columns(const core::Plan& plan,
                                                        DeviceGrouping& grouping,
                                                        const DeviceInfo& device) {
  std::vector<OutputColumn> columns;
  for (const core::KeyField& field : plan.keys().fields) {
    columns.push_back(key_column(field, plan.output()[columns.size()].type,
                                 grouping.table().secret(),
                                 grouping.shape().sources()[field.column].may_be_null != 0));
  }
  for (const core::BoundAggregate& aggregate : plan.aggregates()) {
    const DeviceResultForm form = aggregate.result.device;
    if (form == DeviceResultForm::none) return std::nullopt;
    if (form == DeviceResultForm::mean && !device.has_doubles) return std::nullopt;
    columns.push_back(aggregate_column(aggregate, grouping.plan(), grouping.table().words()));
  }
  return columns;
}

}  // namespace keyfold::gpu
