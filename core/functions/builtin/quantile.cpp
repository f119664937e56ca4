// median and the quantiles. They keep the values, or a count of each rounded one.
#include <algorithm>
#include <cmath>

#include "core/functions/quantile_selection.hpp"
#include "core/functions/time_results.hpp"
#include "core/functions/winners.hpp"
#include "core/states/packed_items.hpp"

namespace keyfold::core {
namespace {

/// Has a call give what `select(values, share, context)` finds, as up to two words, for its one
/// `Share` or for its list of them.
template <typename Share, typename Select>
void gather_shares(Call& call, Form kept, const PickedValues& results, Select select) {
  const Aggregate& aggregate = call.aggregate();
  const bool is_list = aggregate.shares().has_value();
  const Form form = results.ranking.form;
  const auto given = aggregate.shares().value_or(std::vector{aggregate.parameter().value_or(0.5)});
  call.gather(kept, [=, shares = std::vector<Share>(given.begin(), given.end())](
                        const KeptItems& items, const Context& context, ByteBuffer& out) {
    if (is_list) start_list(shares.size(), out);
    for (const Share share : shares) {
      const std::array<Word, 2> value = select(items.words, share, context);
      is_list || form != Form::string ? pack_item(form, value.data(), out)
                                      : out.append(string_cell::text(value.data()));
    }
  });
  call.give(is_list ? results.gathered_list() : results.gathered_value());
}

void bind_time_quantile(Call& call) {
  const TimeResults results(call.type());
  gather_shares<DecimalShare>(
      call, Form::integer, PickedValues(results.type),
      [results, name = call.aggregate().name()](std::span<Word> values, DecimalShare share,
                                                const Context& context) {
        const Int128 time = quantile_of_integers(values, share, results.factor, context);
        return std::array<Word, 2>{static_cast<Word>(results.narrow(time, name))};
      });
}

void bind_quantile_list(Call& call, double unit) {
  gather_shares<double>(call, Form::ordered_real, PickedValues(Type::from_format("g")),
                        [unit](std::span<Word> values, double share, const Context& context) {
                          const double value = quantile_of_values(values, share, context) / unit;
                          return std::array<Word, 2>{to_ordered(std::bit_cast<Word>(value))};
                        });
}

template <bool kMayRound>
void bind_quantile(Call& call) {
  const double unit = std::pow(10.0, call.type().scale);
  if (is_time(call.type())) return bind_time_quantile(call);
  if (call.aggregate().shares()) return bind_quantile_list(call, unit);
  const bool rounds = kMayRound && !call.sees_distinct_values();
  call.collect(
      rounds ? ValueList::Kind::rounded : ValueList::Kind::all,
      [rounds, share = call.aggregate().parameter().value_or(0.5)](std::span<Word> values,
                                                                   const Context& context) {
        if (rounds && std::ranges::none_of(values, Bucket::count)) return Word{0};
        return to_ordered(std::bit_cast<Word>(rounds ? quantile_of_buckets(values, share)
                                                     : quantile_of_values(values, share, context)));
      });
  call.give({Type::from_format("g"), [unit](FinalStates& states) {
               return states.map_where(
                   [&](std::size_t i) { return *states[i] != 0; },
                   [&](std::size_t i) { return from_ordered(*states[i]) / unit; });
             }});
}

/// The first value at which the share is reached, as SQL's percentile_disc has it.
void bind_discrete_quantile(Call& call) {
  const PickedValues results(call, 0, Use::ranks);
  const Ranking ranking = ranking_of(call.type());
  gather_shares<DecimalShare>(
      call, ranking.form, results,
      [ranking](std::span<Word> words, DecimalShare share, const Context& context) {
        const std::size_t count = words.size() / ranking.words();
        const auto above = static_cast<std::size_t>(
            UInt128{count} * (DecimalShare::kWhole - share.parts) / DecimalShare::kWhole);
        const std::size_t rank = count - 1 - std::min(above, count - 1);
        if (ranking.words() == 1) {
          return AnyRanker::Value{select_word(words, rank, ranking.flip, context)};
        }
        auto* values = reinterpret_cast<AnyRanker::Value*>(words.data());
        std::nth_element(values, values + rank, values + count,
                         [ranker = AnyRanker(ranking)](const auto& a, const auto& b) {
                           return ranker.beats(ranker.read_input(b.data()),
                                               ranker.read_input(a.data()));
                         });
        return values[rank];
      });
}

constexpr bool is_share(double q) { return q >= 0 && q <= 1; }
constexpr Parameter kShare{"a q from 0 to 1", is_share};
constexpr Parameter kShares{"a q from 0 to 1, or a list of them", is_share, true};
constexpr Domain kNumbersAndTimes{
    "an integer, float, decimal, duration, date, time or timestamp",
    [](const Type& type) { return is_number(type) || is_time(type); }};

}  // namespace

namespace builtin {

extern const Function kMedian{"median", kNumbersAndTimes, Use::computes, bind_quantile<false>};
extern const Function kQuantile{.name = "quantile",
                                .domain = kNumbersAndTimes,
                                .use = Use::computes,
                                .bind = bind_quantile<false>,
                                .parameter = kShares};
extern const Function kApproxQuantile{.name = "approx_quantile",
                                      .domain = kNumbersAndTimes,
                                      .use = Use::computes,
                                      .bind = bind_quantile<true>,
                                      .parameter = kShare};
extern const Function kQuantileDisc{.name = "quantile_disc",
                                    .domain = kKeyTypes,
                                    .use = Use::ranks,
                                    .bind = bind_discrete_quantile,
                                    .parameter = kShares};

}  // namespace builtin
}  // namespace keyfold::core
