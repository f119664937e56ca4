#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <string>

namespace keyfold::test {

/// Spreads neighbouring numbers over all 64 bits. No two numbers give the same result.
constexpr std::uint64_t scramble(std::uint64_t x) {
  for (int round = 0; round < 3; ++round) x = (x ^ (x >> 29)) * 0xd1b54a32d192ed03 + 1;
  return x ^ (x >> 32);
}

/// Seeded choices. Unlike the standard distributions, they are the same with every library.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  std::uint64_t bits() { return scramble(++state_); }
  std::size_t below(std::size_t end) { return bits() % end; }
  std::size_t between(std::size_t least, std::size_t most) {
    return least + below(most - least + 1);
  }
  bool one_in(std::size_t times) { return below(times) == 0; }

  std::string bytes(std::size_t size) {
    std::string result(size, '\0');
    for (char& byte : result) byte = static_cast<char>(bits());
    return result;
  }

  template <typename Range>
  auto pick(const Range& choices) {
    return *(std::begin(choices) + below(std::size(choices)));
  }
  template <typename T>
  T pick(std::initializer_list<T> choices) {
    return pick<std::initializer_list<T>>(choices);
  }

 private:
  std::uint64_t state_;
};

}  // namespace keyfold::test
