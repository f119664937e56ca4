// A function of your own: the geometric mean, here of each fund's yearly growth.

#include <cmath>
#include <iostream>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "keyfold/table.hpp"

namespace kf = keyfold;

namespace {

struct State {
  double logarithms;
  double count;
};

kf::UserFunction geometric_mean() {
  return {.name = "geometric_mean",
          .version = 1,
          .arguments = {"g"},
          .result = "g",
          .initial_state = std::vector<std::byte>(sizeof(State)),
          .update =
              [](std::span<void* const> states, std::span<const void* const> arguments) {
                const auto* values = static_cast<const double*>(arguments[0]);
                for (std::size_t i = 0; i < states.size(); ++i) {
                  auto& state = *static_cast<State*>(states[i]);
                  state = {state.logarithms + std::log(values[i]), state.count + 1};
                }
              },
          .merge =
              [](std::span<void* const> states, std::span<const void* const> others) {
                for (std::size_t i = 0; i < states.size(); ++i) {
                  auto& state = *static_cast<State*>(states[i]);
                  const auto& other = *static_cast<const State*>(others[i]);
                  state = {state.logarithms + other.logarithms, state.count + other.count};
                }
              },
          .finish =
              [](std::span<const void* const> states, void* results, bool* /*valid*/) {
                for (std::size_t i = 0; i < states.size(); ++i) {
                  const auto& state = *static_cast<const State*>(states[i]);
                  static_cast<double*>(results)[i] = std::exp(state.logarithms / state.count);
                }
              }};
}

}  // namespace

int main() try {
  const std::vector<std::string> fund = {"bold", "calm", "bold", "calm"};
  const std::vector<double> growth = {2.0, 1.1, 0.5, 1.1};
  kf::Table years;
  years.add("fund", fund).add("growth", growth);

  const kf::Query query{{"fund"}, {kf::mean("growth"), kf::call(geometric_mean(), {"growth"})}};
  std::cout << kf::group_by(years.to_arrow().get(), query) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
