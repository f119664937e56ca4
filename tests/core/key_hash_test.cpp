// The quality of the hash on keys with the patterns that real data has.

#include "core/keys/key_hash.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

using Key = std::vector<Word>;
/// The value of a column in the key with this number.
using Pattern = std::function<Word(std::size_t number, std::size_t column)>;

constexpr std::size_t kKeys = 2048;
constexpr std::size_t kBuckets = 64;

Word hash_of(const KeyHash& hash, const Key& key) {
  return hash(key.data(), PlainKeys<std::size_t>{key.size()});
}

std::map<std::string, Pattern> patterns(std::size_t columns, std::size_t bytes) {
  std::map<std::string, Pattern> all;
  // These divide 2^64 - 1, and so make the halves of a product cancel. The last is a float's sign.
  for (const Word constant : {~Word{0}, ~Word{0} / 3, ~Word{0} / 5, ~Word{0} / 255, Word{1},
                              Word{1} << (8 * bytes - 1)}) {
    const std::string name = std::to_string(constant);
    all["flags of " + name] = [=](std::size_t n, std::size_t c) {
      return (n >> c % 11 & 1) * constant;
    };
    all["two places of " + name] = [=](std::size_t n, std::size_t c) {
      return c == n % columns || c == n / columns ? constant : 0;
    };
    all["a counter among " + name] = [=](std::size_t n, std::size_t c) {
      return c == n % columns ? n : constant;
    };
  }
  all["rotations"] = [=](std::size_t n, std::size_t c) { return (c + n) % columns + n / columns; };
  all["equal columns"] = [](std::size_t n, std::size_t /*c*/) { return n; };
  all["opposite columns"] = [](std::size_t n, std::size_t c) { return c % 2 == 0 ? n : 0 - n; };
  for (std::size_t shift = 0; shift < 8 * bytes; shift += 13) {
    all["stride 2^" + std::to_string(shift)] = [=](std::size_t n, std::size_t c) {
      return c + 1 == columns ? Word{n} << shift : 0;
    };
  }
  return all;
}

std::set<Key> keys_of(const Pattern& pattern, std::size_t columns, std::size_t bytes) {
  std::set<Key> keys;
  for (std::size_t number = 0; number < kKeys; ++number) {
    Key key(ceil_div(columns * bytes, sizeof(Word)));
    for (std::size_t column = 0; column < columns; ++column) {
      const Word value = pattern(number, column);
      std::memcpy(reinterpret_cast<char*>(key.data()) + column * bytes, &value,
                  std::min(bytes, sizeof value));
    }
    keys.insert(std::move(key));
  }
  return keys;
}

/// Pearson's statistic for the bits from `shift` on. By chance it is 63, give or take 11.
double unevenness(const std::set<Word>& hashes, unsigned shift) {
  std::array<double, kBuckets> counts{};
  for (const Word hash : hashes) ++counts[(hash >> shift) % kBuckets];
  const double expected = static_cast<double>(hashes.size()) / kBuckets;
  double total = 0;
  for (const double count : counts) total += (count - expected) * (count - expected) / expected;
  return total;
}

class KeyHashQuality : public testing::TestWithParam<std::size_t> {};

TEST_P(KeyHashQuality, StructuredKeysSpreadAsRandomOnesDo) {
  const std::size_t bytes = GetParam();
  for (const std::size_t columns : {1, 2, 3, 4, 7, 8, 20, 33, 64}) {
    const KeyHash hash(columns * bytes);
    for (const auto& [name, pattern] : patterns(columns, std::min(bytes, sizeof(Word)))) {
      SCOPED_TRACE(std::to_string(columns) + " columns, " + name);
      const std::set<Key> keys = keys_of(pattern, columns, bytes);
      std::set<Word> hashes;
      for (const Key& key : keys) hashes.insert(hash_of(hash, key));
      ASSERT_EQ(hashes.size(), keys.size());
      // The bits of slots, salts, sketches and partitions.
      for (const unsigned shift : {0, 4, 10, 25, 32, 40, 48, 58}) {
        if (keys.size() >= 4 * kBuckets) {
          ASSERT_LT(unevenness(hashes, shift), 150) << shift;
        }
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Bytes, KeyHashQuality, testing::Values(1, 2, 4, 8, 16),
                         testing::PrintToStringParamName());

TEST(KeyHash, IsTheSameWhateverZerosFollowTheKey) {
  const KeyHash hash(5);
  for (Key key = {7}; key.size() < 12; key.push_back(key.size())) {
    Key wider = key;
    for (int more = 0; more < 5; ++more) {
      wider.push_back(0);
      EXPECT_EQ(hash_of(hash, wider), hash_of(hash, key));
    }
  }
}

TEST(KeyHash, KeysThatCollideUnderOneSeedDoNotUnderAnother) {
  const KeyHash known(1);
  const KeyHash secret(2);
  std::set<Word> hashes;
  for (Key key = {0}; hashes.size() < kKeys; ++key[0]) {
    if (hash_of(known, key) % kBuckets == 0) hashes.insert(hash_of(secret, key));
  }
  EXPECT_LT(unevenness(hashes, 0), 150);
}

TEST(KeyHash, OfALongStringDependsOnTheSeed) {
  const std::string text(40, 'x');
  std::set<Word> hashes;
  const KeyHash before = KeyHash::of_process();
  for (const Word seed : {1, 2, 3}) {
    KeyHash::of_process() = KeyHash(seed);
    std::array<Word, string_cell::kWords> cell{};
    string_cell::write(cell.data(), text);
    string_cell::add_hashes(cell.data(), 0, all_rows(1));
    hashes.insert(cell[1]);
  }
  KeyHash::of_process() = before;
  EXPECT_EQ(hashes.size(), 3U);
}

}  // namespace
}  // namespace keyfold::core
