#include "core/functions/quantile_selection.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/simd.hpp"

namespace keyfold::core {
namespace {

/// From this many, a pivot is the median of nine.
constexpr std::size_t kManyValues = 128;
/// From 32 times this many, it comes from a sample of this size.
constexpr std::size_t kSampleValues = 512;
/// Two standard deviations of the median's rank in that sample.
constexpr std::size_t kSampleMargin = 23;

/// A quantile's place among `count` sorted values: this far from the one at `rank` to the next.
struct Position {
  Position(Word count, double fraction) {
    const double place = fraction * static_cast<double>(count - 1);
    rank = std::min(static_cast<Word>(place), count - 1);
    beyond = rank + 1 < count ? place - static_cast<double>(rank) : 0;
  }

  double between(double low, double high) const {
    if (low == high) return low;
    if (std::isfinite(low) && std::isfinite(high)) return std::lerp(low, high, beyond);
    return low + high;
  }

  Word rank;
  double beyond;
};

Word median_of(Word a, Word b, Word c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

/// After Floyd and Rivest: a value just beyond that of `rank`, on the side that has more to rule
/// out. Two such rounds leave a tenth of the values.
Word sample_pivot(std::span<const Word> values, std::size_t rank) {
  std::array<Word, kSampleValues> sample;
  const std::size_t step = values.size() / kSampleValues;
  for (std::size_t i = 0; i < kSampleValues; ++i) sample[i] = values[i * step];
  const std::size_t place = rank / (step + 1);
  Word* pivot = &sample[2 * rank < values.size() ? place + kSampleMargin : place - kSampleMargin];
  std::nth_element(sample.data(), pivot, sample.data() + kSampleValues);
  return *pivot;
}

Word choose_pivot(std::span<const Word> values, std::size_t rank) {
  if (values.size() >= 32 * kSampleValues) return sample_pivot(values, rank);
  const auto of_three = [&](std::size_t first, std::size_t step) {
    return median_of(values[first], values[first + step], values[first + 2 * step]);
  };
  if (values.size() < kManyValues) return of_three(0, (values.size() - 1) / 2);
  const std::size_t step = values.size() / 9;
  return median_of(of_three(0, step), of_three(3 * step, step), of_three(6 * step, step));
}

/// Moves the values below `bound` to the front, with no branch to miss, and returns their number.
std::size_t move_to_front(std::span<Word> values, Word bound, const Context& context) {
  const std::size_t morsel = context.tuning().morsel_rows;
  Word* front = values.data();
  for (std::size_t first = 0; first < values.size(); first += morsel) {
    if (first > 0) context.check_running();
#pragma GCC unroll 4
    for (Word& place : values.subspan(first, std::min(morsel, values.size() - first))) {
      const Word value = std::exchange(place, *front);
      *front = value;
      front += value < bound ? 1 : 0;
    }
  }
  return front - values.data();
}

/// Quickselect. Returns the values of that rank and of the next, or all ones if there is no next.
std::pair<Word, Word> select_pair(std::span<Word> values, std::size_t rank,
                                  const Context& context) {
  Word ceiling = ~Word{0};  // The least value that was ruled out as too great.
  for (auto rounds = 2 * std::bit_width(values.size());
       values.size() > simd::kMostRanked && rounds > 0; --rounds) {
    const Word pivot = choose_pivot(values, rank);
    std::size_t below = move_to_front(values, pivot, context);
    if (rank < below) {
      values = values.first(below);
      ceiling = pivot;
      continue;
    }
    if (below == 0) {  // The pivot is the least, and may have many equals.
      below = pivot == ~Word{0} ? values.size() : move_to_front(values, pivot + 1, context);
      if (rank + 1 < below) return {pivot, pivot};
      if (rank < below) {
        return {pivot, below < values.size() ? std::ranges::min(values.subspan(below)) : ceiling};
      }
    }
    values = values.subspan(below);
    rank -= below;
  }
  std::array<Word, 2> two{};
  if (values.size() <= simd::kMostRanked) {
    simd::select_by_counting(values.data(), values.size(), rank, two.data());
  } else {
    std::ranges::sort(values);
    two = {values[rank], values[std::min(rank + 1, values.size() - 1)]};
  }
  return {two[0], rank + 1 < values.size() ? two[1] : ceiling};
}

std::pair<Word, Word> select_flipped_pair(std::span<Word> values, std::size_t rank, Word flip,
                                          const Context& context) {
  for (Word& value : values) value ^= flip;
  const auto [low, high] = select_pair(values, rank, context);
  for (Word& value : values) value ^= flip;
  return {low ^ flip, high ^ flip};
}

}  // namespace

Word select_word(std::span<Word> values, std::size_t rank, Word flip, const Context& context) {
  return select_flipped_pair(values, rank, flip, context).first;
}

DecimalShare::DecimalShare(double share) {
  const std::string digits = fmt::to_string(share);
  long double exact = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), exact);
  parts = static_cast<Word>(std::llround(exact * kWhole));
}

Int128 quantile_of_integers(std::span<Word> values, DecimalShare share, Int128 factor,
                            const Context& context) {
  constexpr Int128 kWhole = DecimalShare::kWhole;
  const Int128 position = Int128{values.size() - 1} * share.parts;
  const auto [first, second] =
      select_flipped_pair(values, static_cast<std::size_t>(position / kWhole), kSignBit, context);
  const Int128 low = static_cast<std::int64_t>(first) * factor;
  const Int128 beyond = position % kWhole;
  if (beyond == 0) return low;
  const Int128 distance = static_cast<std::int64_t>(second) * factor - low;
  return low + distance / kWhole * beyond + (distance % kWhole * beyond + kWhole / 2) / kWhole;
}

double quantile_of_values(std::span<Word> values, double fraction, const Context& context) {
  const Position position(values.size(), fraction);
  const auto [low, high] = select_pair(values, position.rank, context);
  if (position.beyond == 0) return from_ordered(low);
  return position.between(from_ordered(low), from_ordered(high));
}

double quantile_of_buckets(std::span<Word> buckets, double fraction) {
  std::ranges::sort(buckets);
  Word count = 0;
  for (const Word bucket : buckets) count += Bucket::count(bucket);
  const auto value_at = [buckets](Word rank) {
    std::size_t i = 0;
    for (; i + 1 < buckets.size() && rank >= Bucket::count(buckets[i]); ++i)
      rank -= Bucket::count(buckets[i]);
    return Bucket::value(buckets[i]);
  };
  const Position position(std::max<Word>(count, 1), fraction);
  if (position.beyond == 0) return value_at(position.rank);
  return position.between(value_at(position.rank), value_at(position.rank + 1));
}

}  // namespace keyfold::core
