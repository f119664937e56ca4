// What the registry holds for an aggregate function.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "core/arrow/type.hpp"

namespace keyfold::core {

class Call;

/// The types that a function takes. The null type passes for any of them.
struct Domain {
  std::string_view description;  ///< Fits between "takes" and "column".
  bool (*contains)(const Type&);
};

inline bool is_number(const Type& type) {
  return type.kind == Kind::signed_integer || type.kind == Kind::unsigned_integer ||
         type.kind == Kind::floating || type.kind == Kind::decimal || type.is_long_decimal();
}

inline bool is_time(const Type& type) {
  return type.kind == Kind::instant || type.kind == Kind::duration;
}

/// Any Arrow type. The function may look only at which rows are null.
inline constexpr Domain kAnyArrowType{"", nullptr};
inline constexpr Domain kKeyTypes{"", [](const Type&) { return true; }};
inline constexpr Domain kNumbers{"an integer, float or decimal", is_number};
inline constexpr Domain kBooleans{"a boolean", [](const Type& t) {
                                    return t.kind == Kind::boolean || t.meaning == Meaning::truth;
                                  }};

/// What a function does with its values, beyond telling whether two are equal. It decides which
/// extension types the function takes, and whether an ordered dictionary's order counts.
enum class Use { picks, ranks, computes };

/// What a function takes after its columns.
struct Parameter {
  std::string_view description = "no number";
  bool (*accepts)(double) = nullptr;  ///< Null if it takes no number.
  bool may_be_list = false;           ///< Of such numbers.
  bool may_be_text = false;
};

/// What it means to a function that a value occurs again.
enum class Repeats {
  count,        ///< `distinct` leaves them out.
  are_idle,     ///< They change nothing, and so neither does `distinct`.
  are_merged,   ///< The same, since it finds them itself, by the equality of keys.
  are_tallied,  ///< It sees each distinct value once, with `Call::add_frequency`.
};

/// Whether a function takes an `order_by`, and `keep_nulls` too.
enum class Order { ignored, matters, matters_with_nulls };

struct Function {
  std::string_view name;
  Domain domain;
  Use use;
  /// Gives a checked call its accumulator and its result.
  void (*bind)(Call&);
  std::size_t columns = 1;
  Repeats repeats = Repeats::count;
  Order order = Order::ignored;
  bool may_have_no_column = false;
  Parameter parameter{};
  /// Whether a call on this type may be `wide`. Null if none may.
  bool (*may_be_wide)(const Type&) = nullptr;
  bool is_never_null = false;
};

/// The function that takes keys in place of columns, and is bound by the plan.
inline constexpr std::string_view kGroupingFunction = "grouping";

std::vector<std::string_view> function_names();
/// Throws `invalid_argument`, with the nearest names, if there is none.
const Function& find_function(std::string_view name);

}  // namespace keyfold::core
