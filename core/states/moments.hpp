#pragma once

#include <array>
#include <cstddef>

#include "core/word.hpp"

namespace keyfold::core {

/// The sums behind variance and covariance, of `kDims` variables, taken about a point near their
/// mean so that a large mean cancels nothing.
///
/// The point moves to the mean whenever the count doubles. It is then always the mean of at least
/// half the values, which bounds the cancellation at a factor of two. Unlike Welford's update, this
/// needs no division per row, and a constant variable gives exactly zero.
template <std::size_t kDims>
struct [[gnu::may_alias]] Moments {
  using Point = std::array<double, kDims>;

  Word count;
  double centre[kDims];
  double sum[kDims];                         ///< Of differences from `centre`.
  double products[kDims * (kDims + 1) / 2];  ///< Of those differences: xx, or xx, xy and yy.

  void add(const Point& value) {
    const bool has_doubled = (count & (count + 1)) == 0;
    ++count;
    if (has_doubled && count == 1) {
      for (std::size_t i = 0; i < kDims; ++i) centre[i] = value[i];
    }
    Point difference;
    for (std::size_t i = 0; i < kDims; ++i) sum[i] += difference[i] = value[i] - centre[i];
    for_each_pair([&](std::size_t i, std::size_t j) { return difference[i] * difference[j]; });
    if (has_doubled) {
      Point mean;
      for (std::size_t i = 0; i < kDims; ++i) mean[i] = centre[i] + sum[i] / size();
      move_to(mean);
    }
  }

  void merge(Moments other) {
    if (other.count == 0) return;
    if (count == 0) {
      *this = other;
      return;
    }
    Point mean;
    for (std::size_t i = 0; i < kDims; ++i) {
      const double total = sum[i] + other.sum[i] + other.size() * (other.centre[i] - centre[i]);
      mean[i] = centre[i] + total / (size() + other.size());
    }
    move_to(mean);
    other.move_to(mean);
    count += other.count;
    for (std::size_t i = 0; i < kDims; ++i) sum[i] += other.sum[i];
    for_each_pair([&](std::size_t i, std::size_t j) { return other.products[i + j]; });
  }

  /// The sum over all values of the product of variable `i`'s and `j`'s distances from their means.
  double co_moment(std::size_t i, std::size_t j) const {
    const double moment = products[i + j] - sum[i] * (sum[j] / size());
    return i == j && moment < 0 ? 0 : moment;
  }

 private:
  static_assert(kDims <= 2, "the pair (i, j) is at index i + j");

  double size() const { return static_cast<double>(static_cast<std::int64_t>(count)); }

  /// Adds `term(i, j)` to each product.
  template <typename Term>
  void for_each_pair(const Term& term) {
    for (std::size_t i = 0; i < kDims; ++i) {
      for (std::size_t j = i; j < kDims; ++j) products[i + j] += term(i, j);
    }
  }

  void move_to(const Point& target) {
    Point shift;
    for (std::size_t i = 0; i < kDims; ++i) shift[i] = target[i] - centre[i];
    for_each_pair([&](std::size_t i, std::size_t j) {
      return shift[i] * (size() * shift[j] - sum[j]) - shift[j] * sum[i];
    });
    for (std::size_t i = 0; i < kDims; ++i) {
      sum[i] -= size() * shift[i];
      centre[i] = target[i];
    }
  }
};

}  // namespace keyfold::core
