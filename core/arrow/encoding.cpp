#include "core/arrow/encoding.hpp"

#include <cstdint>

#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

constexpr char kEscape = 1;
constexpr Int128 kNanosecondsPerDay = 86'400'000'000'000;
constexpr Int128 kNanosecondsPerMilli = 1'000'000;
constexpr Int128 kDaysPerMonth = 30;

[[gnu::always_inline]] inline void read_sortable(const char* bytes, std::size_t width,
                                                 bool is_signed, void* value) {
  auto* out = static_cast<char*>(value);
  if (width > sizeof(Word)) {
    for (std::size_t i = 0; i < width; ++i) out[i] = bytes[width - 1 - i];
    out[width - 1] = static_cast<char>(out[width - 1] ^ (is_signed ? 0x80 : 0));
    return;
  }
  with_byte_width<sizeof(Word)>(width, [=](auto count) {
    Word word = 0;
    std::memcpy(&word, bytes, count);
    word = __builtin_bswap64(word ^ (is_signed ? 0x80 : 0)) >> (kWordBits - 8 * count);
    std::memcpy(out, &word, count);
  });
}

bool is_real(const TypeTree& type) {
  return type.type.kind == Kind::floating || type.layout == TypeTree::Layout::half;
}

/// The bits of a float of `width` bytes as an integer that sorts, with one NaN, which is greatest.
Word sortable_real(const std::byte* value, std::size_t width, bool has_one_zero) {
  Word bits = load_unsigned(value, width);
  const Word sign = Word{1} << (8 * width - 1);
  const Word least_normal = Word{1} << (width == 2 ? 10 : (width == 4 ? 23 : 52));
  const Word infinity = sign - least_normal;
  if ((bits & ~sign) > infinity) bits = infinity | least_normal / 2;
  if (has_one_zero && bits == sign) bits = 0;
  return (bits & sign) != 0 ? ~bits : bits | sign;
}

/// Appends the tag and the last `width` bytes of `bits`.
[[gnu::always_inline]] inline void encode_bits(Word bits, std::size_t width, ByteBuffer& out) {
  char* room = out.extend(1 + sizeof bits);
  out.drop(sizeof bits - width);
  *room = kValueTag;
  store(room + 1, __builtin_bswap64(bits << (kWordBits - 8 * width)));
}

/// Appends the tag and a string of up to a word, unless it needs an escape.
[[gnu::always_inline]] inline bool encode_tiny_text(std::string_view text, ByteBuffer& out) {
  constexpr Word kOnes = 0x0101'0101'0101'0101;
  const std::size_t size = text.size();
  if (size - 1 >= sizeof(Word)) return false;
  // Two loads that may overlap, or three single bytes, read nothing beyond the string.
  const auto byte = [=](std::size_t at) { return Word{load<std::uint8_t>(&text[at])} << 8 * at; };
  const Word bytes = size >= 4 ? load<std::uint32_t>(text.data()) |
                                     Word{load<std::uint32_t>(&text[size - 4])} << 8 * (size - 4)
                               : byte(0) | byte(size / 2) | byte(size - 1);
  const Word low_bytes = (bytes - 2 * kOnes) & ~bytes & 0x80 * kOnes;
  if (low_bytes << (kWordBits - 8 * size) != 0) return false;
  char* room = out.extend(2 + sizeof bytes);
  out.drop(sizeof bytes - size);
  *room = kValueTag;
  store(room + 1, bytes);
  room[1 + sizeof bytes] = 0;
  return true;
}

void encode_rare_leaf(const ArrayTree& array, std::size_t at, ByteBuffer& out) {
  const TypeTree& tree = array.type();
  const Type& type = tree.type;
  out.push(kValueTag);
  if (type.has_variable_length()) {
    encode_text(array.text_at(at), out);
  } else if (tree.layout == TypeTree::Layout::interval) {
    Interval::from_arrow(array.bytes_at(at), type.width)
        .encode(out.extend(Interval::kEncodedBytes));
  } else if (type.kind == Kind::fixed_binary && tree.layout == TypeTree::Layout::flat) {
    out.append({reinterpret_cast<const char*>(array.bytes_at(at)), type.width});
  } else {
    write_sortable(array.bytes_at(at), type.width, out.extend(type.width));
  }
}

[[gnu::always_inline]] inline void encode_leaf(const ArrayTree& array, std::size_t at, bool is_key,
                                               ByteBuffer& out) {
  const Type& type = array.type().type;
  const std::size_t width = type.width;
  if (type.has_variable_length()) {
    if (!encode_tiny_text(array.text_at(at), out)) encode_rare_leaf(array, at, out);
  } else if (type.kind == Kind::boolean) {
    encode_bits(bit_at(array.view().data, at) ? 1 : 0, 1, out);
  } else if (type.fits_integer()) {
    const Word bits = load_unsigned(array.bytes_at(at), width);
    const Word sign = type.kind == Kind::unsigned_integer ? 0 : Word{1} << (8 * width - 1);
    encode_bits((type.meaning == Meaning::truth ? Word{bits != 0} : bits) ^ sign, width, out);
  } else if (is_real(array.type())) {
    encode_bits(sortable_real(array.bytes_at(at), width, is_key), width, out);
  } else {
    encode_rare_leaf(array, at, out);
  }
}

[[noreturn]] void fail_encoding() {
  fail(ErrorCode::invalid_argument, "the partial states are damaged: a value is cut short");
}

}  // namespace

void encode_text(std::string_view text, ByteBuffer& out) {
  const auto needs_escape = [](char byte) { return static_cast<unsigned char>(byte) <= kEscape; };
  const auto escapes = static_cast<std::size_t>(std::ranges::count_if(text, needs_escape));
  char* next = out.extend(text.size() + escapes + 1);
  if (escapes == 0) {
    next = std::ranges::copy(text, next).out;
  } else {
    for (const char byte : text) {
      if (needs_escape(byte)) *next++ = kEscape;
      *next++ = static_cast<char>(needs_escape(byte) ? byte + 1 : byte);
    }
  }
  *next = 0;
}

void encode_value(ArrayTree::Place value, bool is_key, ByteBuffer& out) {
  using enum TypeTree::Layout;
  if (value.array == nullptr) return out.push(kNullTag);
  const ArrayTree* const array = value.array;
  const std::size_t at = value.at;
  const auto encode_child = [&](const ArrayTree& child, std::size_t row)
      __attribute__((always_inline)) {
    const ArrayTree::Place part = child.find(row);
    if (part.array == nullptr || part.array->type().layout != flat) {
      return encode_value(part, is_key, out);
    }
    encode_leaf(*part.array, part.at, is_key, out);
  };
  const TypeTree::Layout layout = array->type().layout;
  if (layout == structure) {
    out.push(kValueTag);
    for (const ArrayTree& child : array->children()) encode_child(child, at);
  } else if (layout == list || layout == list_view || layout == fixed_list) {
    out.push(kValueTag);
    const auto [begin, end] = array->items_at(at);
    for (std::size_t row = begin; row < end; ++row) encode_child(array->children()[0], row);
    if (layout != fixed_list) out.push(kEndOfItems);
  } else {
    encode_leaf(*array, at, is_key, out);
  }
}

Interval Interval::from_arrow(const std::byte* value, std::size_t width) {
  const auto first = load<std::int32_t>(value);
  if (width == 4) return {first, 0, 0};
  const auto second = load<std::int32_t>(value + 4);
  if (width == 8) return {0, first, second * kNanosecondsPerMilli};
  return {first, second, load<std::int64_t>(value + 8)};
}

bool Interval::to_arrow(std::byte* value, std::size_t width) const {
  store(value, static_cast<std::int32_t>(width == 8 ? days : months));
  if (width == 8) store(value + 4, static_cast<std::int32_t>(nanoseconds / kNanosecondsPerMilli));
  if (width == 16) {
    store(value + 4, static_cast<std::int32_t>(days));
    store(value + 8, static_cast<std::int64_t>(nanoseconds));
  }
  const Interval stored = from_arrow(value, width);
  return stored.months == months && stored.days == days && stored.nanoseconds == nanoseconds;
}

void Interval::encode(char* out) const {
  const Int128 length = (months * kDaysPerMonth + days) * kNanosecondsPerDay + nanoseconds;
  const std::int32_t fields[] = {static_cast<std::int32_t>(months),
                                 static_cast<std::int32_t>(days)};
  write_sortable(&length, sizeof length, out);
  write_sortable(&fields[0], sizeof fields[0], out + 16);
  write_sortable(&fields[1], sizeof fields[1], out + 20);
}

Interval Interval::decode(const char* bytes) {
  UInt128 length = 0;
  std::int32_t fields[2] = {};
  read_sortable(bytes, sizeof length, true, &length);
  read_sortable(bytes + 16, sizeof fields[0], true, &fields[0]);
  read_sortable(bytes + 20, sizeof fields[1], true, &fields[1]);
  const Int128 of_days = (fields[0] * kDaysPerMonth + fields[1]) * kNanosecondsPerDay;
  return {fields[0], fields[1], static_cast<Int128>(length - static_cast<UInt128>(of_days))};
}

LongInteger decode_long_decimal(std::string_view encoded) {
  if (encoded.size() != 1 + kLongDecimalBytes) return {};
  std::array<char, kLongDecimalBytes> bytes{};
  read_sortable(&encoded[1], bytes.size(), true, bytes.data());
  return LongInteger::from_bytes(bytes.data(), bytes.size());
}

void long_decimals_to_doubles(Words cells, std::size_t rows, Word* out) {
  for (std::size_t i = 0; i < rows; ++i) {
    const LongInteger digits = decode_long_decimal(string_cell::text(cells[i]));
    out[i] = std::bit_cast<Word>(static_cast<double>(digits.to_real()));
  }
}

const char* EncodedReader::take(std::size_t count) {
  if (count > rest_.size()) fail_encoding();
  return std::exchange(rest_, rest_.substr(count)).data();
}

void EncodedReader::take_fixed(const TypeTree& tree, std::byte* out) {
  const Type& type = tree.type;
  if (type.kind == Kind::boolean) {
    *out = static_cast<std::byte>(*take(1));
  } else if (is_real(tree)) {
    Word bits = 0;
    read_sortable(take(type.width), std::min(type.width, sizeof bits), false, &bits);
    const Word sign = Word{1} << (8 * type.width - 1);
    bits = (bits & sign) != 0 ? bits ^ sign : ~bits;
    std::memcpy(out, &bits, type.width);
  } else if (tree.layout == TypeTree::Layout::interval) {
    Interval::decode(take(Interval::kEncodedBytes)).to_arrow(out, type.width);
  } else if (type.kind == Kind::fixed_binary && tree.layout == TypeTree::Layout::flat) {
    std::copy_n(take(type.width), type.width, reinterpret_cast<char*>(out));
  } else {
    read_sortable(take(type.width), type.width, type.kind != Kind::unsigned_integer, out);
  }
}

void EncodedReader::take_text(std::string& append_to) {
  const std::size_t size = rest_.find('\0');
  if (size == std::string_view::npos) fail_encoding();
  std::string_view text(take(size + 1), size);
  for (std::size_t at = 0; (at = text.find(kEscape)) < text.size(); text.remove_prefix(at + 2)) {
    if (at + 1 == text.size()) fail_encoding();
    append_to.append(text, 0, at).push_back(static_cast<char>(text[at + 1] - 1));
  }
  append_to += text;
}

}  // namespace keyfold::core
