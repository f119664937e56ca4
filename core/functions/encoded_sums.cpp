#include "core/functions/encoded_sums.hpp"

#include <cmath>

#include "core/arrow/encoding.hpp"
#include "core/fail.hpp"
#include "core/functions/final_states.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

constexpr int kLongDecimalDigits = 76;

Interval decode_interval(std::string_view encoded) { return Interval::decode(&encoded[1]); }

/// A `Total` of values that `kDecode` reads. It is too wide to overflow on the way.
template <typename Total, Total (*kDecode)(std::string_view)>
class EncodedSum final : public Accumulator {
 public:
  explicit EncodedSum(std::string_view name)
      : Accumulator(
            {.name = name, .state = {sizeof(Total) / sizeof(Word)}, .is_reproducible = true}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
      reinterpret_cast<Total*>(state)->merge(kDecode(string_cell::text(item)));
    });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<Total>();
  }
};

void accumulate_long_decimals(Call& call) {
  call.accumulate(
      std::make_shared<EncodedSum<LongInteger, decode_long_decimal>>("long decimal sum"),
      {call.read(0, Form::string)});
}

/// `encode(state, out)` writes the `bytes` after a value's tag, or returns false if it does not
/// fit.
template <typename Encode>
void give_encoded(Call& call, const TypeTree& type, std::size_t bytes, Encode encode) {
  const auto finish = [=](FinalStates& states) {
    auto* room = reinterpret_cast<char*>(states.room(states.size() * (1 + bytes)));
    return states.map([&](std::size_t i) {
      char* const value = room + i * (1 + bytes);
      value[0] = kValueTag;
      if (!encode(states[i], value + 1)) {
        fail(ErrorCode::overflow, "the sum '{}' of a group does not fit {}",
             states.aggregate().name, states.aggregate().result.type.name());
      }
      std::array<Word, string_cell::kWords> cell{};
      string_cell::write(cell.data(), {value, 1 + bytes});
      return cell;
    });
  };
  call.give({.type = type.encoded_type(), .finish = finish, .has_cells = true});
}

}  // namespace

void bind_encoded_sum(Call& call) {
  TypeTree type = *call.type().encoded;
  type.type.metadata.clear();
  type.type.extension.clear();
  if (call.type().is_interval()) {
    call.accumulate(std::make_shared<EncodedSum<Interval, decode_interval>>("interval sum"),
                    {call.read(0, Form::string)});
    return give_encoded(call, type, Interval::kEncodedBytes,
                        [width = type.type.width](const Word* state, char* out) {
                          const auto sum = load<Interval>(state);
                          std::array<std::byte, sizeof(Int128)> stored{};
                          if (!sum.to_arrow(stored.data(), width)) return false;
                          sum.encode(out);
                          return true;
                        });
  }
  accumulate_long_decimals(call);
  type.type.format = fmt::format("d:{},{},256", kLongDecimalDigits, type.type.scale);
  give_encoded(
      call, type, kLongDecimalBytes,
      [limit = LongInteger::power_of_ten(kLongDecimalDigits)](const Word* state, char* out) {
        write_sortable(state, kLongDecimalBytes, out);
        return load<LongInteger>(state).magnitude() < limit;
      });
}

void bind_long_decimal_mean(Call& call) {
  accumulate_long_decimals(call);
  call.give(
      {Type::from_format("g"), [unit = std::pow(10.0L, call.type().scale)](FinalStates& states) {
         return states.map([&](std::size_t i) {
           return static_cast<double>(load<LongInteger>(states[i]).to_real() / states.count(i) /
                                      unit);
         });
       }});
}

}  // namespace keyfold::core
