#include "core/functions/winners.hpp"

#include <limits>

#include "core/fail.hpp"
#include "core/states/packed_items.hpp"

#include "core/states/ordered_real.hpp"

namespace keyfold::core {

PickedValues::PickedValues(Call& call, std::size_t argument, Use use)
    : type(call.type(argument)),
      source(call.column(argument)),
      ranks(use == Use::ranks ? call.rank_by_dictionary(argument) : std::nullopt),
      ranking{ranking_of(call.type(argument)).form} {}

Contestant::Contestant(Call& call, std::size_t argument, Winner winner, Use use)
    : PickedValues(call, argument, use), input(call.read(argument, ranking.form)) {
  ranking = ranking_of(call.type(argument));
  if (winner == Winner::least) ranking = ranking.reversed();
}

void Contestant::add_to(StateShape& state, std::size_t count) const {
  for (std::size_t i = 0; i < count; ++i, state.words += ranking.words()) {
    if (ranking.form == Form::string) state.strings.push_back(state.words);
  }
}

ResultVector PickedValues::finish(FinalStates& states, Words winners, std::size_t count,
                                  const RowMask* valid) const {
  Ranking coding = ranking;
  if (ranks) {
    const DictionaryOrder& order = states.context().workspace().order(*ranks);
    auto* values = reinterpret_cast<Word*>(states.room(count * sizeof(UInt128)));
    for (std::size_t i = 0; i < count; ++i) order.find(*winners[i] ^ ranking.flip, values + 2 * i);
    winners = {values, 2};
    coding = order.ranking();
  }
  if (coding.form == Form::string) return ResultVector::of(winners, valid);
  const auto tabulate = [&](const auto& value) { return states.tabulate(count, valid, value); };
  if (coding.form == Form::wide_integer) {
    return tabulate([=](std::size_t i) { return load<UInt128>(winners[i]) ^ coding.wide_flip(); });
  }
  const auto value = [=](std::size_t i) { return *winners[i] ^ coding.flip; };
  if (coding.form != Form::ordered_real) return tabulate(value);
  const auto real = [=](std::size_t i) { return from_ordered(value(i)); };
  if (type.width == sizeof(double)) return tabulate(real);
  return tabulate([=](std::size_t i) { return static_cast<float>(real(i)); });
}

ResultForm Contestant::one_winner() const {
  return {.type = type,
          .finish =
              [self = *this](FinalStates& states) {
                return self.finish(states, states.states(), states.size(), states.having_rows());
              },
          .device = ranks ? DeviceResultForm::none : DeviceResultForm::state,
          .has_cells = gives_cells(),
          .source = source};
}

namespace {

const RowMask* having_cells(FinalStates& states) {
  states.mask().assign(states.size(),
                       [&](std::size_t i) { return !string_cell::is_null(states[i]); });
  return states.mask().unless_full(states.size());
}

}  // namespace

ResultForm PickedValues::gathered_value() const {
  const auto finish_all = [self = *this](FinalStates& states) {
    const RowMask* valid = having_cells(states);
    // A value of one word lies in its cell.
    if (self.ranking.form != Form::wide_integer) {
      return self.finish(states, states.states(), states.size(), valid);
    }
    return states.tabulate(states.size(), valid, [&](std::size_t i) {
      return load<UInt128>(string_cell::start_of(states[i]));
    });
  };
  return {.type = type, .finish = finish_all, .has_cells = gives_cells(), .source = source};
}

ResultForm PickedValues::gathered_list() const {
  return {.type = Type::list_of(type),
          .finish =
              [](FinalStates& states) {
                return states.tabulate(states.size(), having_cells(states), [&](std::size_t i) {
                  return Word{load<std::uint32_t>(string_cell::start_of(states[i]))};
                });
              },
          .has_cells = gives_cells(),
          .item_form = ranking.form,
          .has_packed_items = true,
          .finish_items =
              [self = *this](FinalStates& states, Words items, std::size_t count) {
                return self.finish(states, items, count, nullptr);
              }};
}

void gather_list(Call& call, const PickedValues& values) {
  const Form form = values.ranking.form;
  call.gather(form, [form](const KeptItems& items, const Context& /*context*/, ByteBuffer& out) {
    const std::size_t count = items.size();
    start_list(count, out);
    if (words_of(form) == 1) {
      char* next = out.extend(count * sizeof(Word));
      const Words own{items.value(0), items.stride};
      for (std::size_t i = 0; i < count; ++i) store(next + i * sizeof(Word), *own[i]);
      return;
    }
    for (std::size_t i = 0; i < count; ++i) pack_item(form, items.value(i), out);
  });
  call.give(values.gathered_list());
}

void start_list(std::size_t items, ByteBuffer& out) {
  if (items > std::numeric_limits<std::int32_t>::max()) {
    fail(ErrorCode::overflow, "a group has {} values, too many for a list", items);
  }
  store(out.extend(sizeof(std::uint32_t)), static_cast<std::uint32_t>(items));
}

}  // namespace keyfold::core
