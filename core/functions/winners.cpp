#include "core/functions/winners.hpp"

#include "core/states/ordered_real.hpp"

namespace keyfold::core {

Contestant::Contestant(Call& call, std::size_t argument, Winner winner, Use use)
    : type(call.type(argument)),
      ranks(use == Use::ranks ? call.rank_by_dictionary(argument) : std::nullopt),
      ranking(ranking_of(call.type(argument))),
      input(call.read(argument, ranking.form)) {
  if (winner == Winner::least) ranking = ranking.reversed();
}

void Contestant::add_to(StateShape& state, std::size_t count) const {
  for (std::size_t i = 0; i < count; ++i, state.words += ranking.words()) {
    if (ranking.form == Form::string) state.strings.push_back(state.words);
  }
}

ResultVector Contestant::finish(FinalStates& states, Words winners, std::size_t count,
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
  return {type,
          [self = *this](FinalStates& states) {
            return self.finish(states, states.states(), states.size(), states.having_rows());
          },
          ranks ? DeviceResultForm::none : DeviceResultForm::state, gives_cells()};
}

}  // namespace keyfold::core
