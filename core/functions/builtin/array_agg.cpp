// array_agg and string_agg. They keep all values with their sort keys.
#include <limits>

#include "core/fail.hpp"
#include "core/functions/winners.hpp"

namespace keyfold::core {
namespace {

void bind_array_agg(Call& call) {
  call.add_order();
  gather_list(call, PickedValues(call, 0, Use::picks));
}

void bind_string_agg(Call& call) {
  call.add_order();
  const Type type = Type::from_format(call.type().kind == Kind::null ? "u" : call.type().format);
  const auto join = [separator = call.aggregate().text().value_or(","),
                     name = call.aggregate().name(),
                     type](const KeptItems& items, const Context& /*context*/, ByteBuffer& out) {
    const std::size_t count = items.size();
    std::size_t bytes = (count - 1) * separator.size();
    for (std::size_t i = 0; i < count; ++i) bytes += string_cell::length(items.value(i));
    if (bytes > std::numeric_limits<std::int32_t>::max() && type.width != sizeof(std::int64_t)) {
      fail(ErrorCode::overflow,
           "a string of '{}' has {} bytes, too many for {}; cast to a large type", name, bytes,
           type.name());
    }
    auto* next = reinterpret_cast<std::byte*>(out.extend(bytes + string_cell::kBytes));
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t at = 0; at < separator.size() && i > 0; ++at) {
        *next++ = static_cast<std::byte>(separator[at]);
      }
      next += string_cell::copy_text(items.value(i), next);
    }
    out.drop(string_cell::kBytes);
  };
  call.gather(natural_form(call.type()), join);
  call.give(PickedValues(type).gathered_value());
}

constexpr Domain kStrings{"a string or binary", [](const Type& type) {
                            return type.has_variable_length() && type.encoded == nullptr;
                          }};

}  // namespace

namespace builtin {

extern const Function kArrayAgg{.name = "array_agg",
                                .domain = kKeyTypes,
                                .use = Use::picks,
                                .bind = bind_array_agg,
                                .order = Order::matters_with_nulls};
extern const Function kStringAgg{.name = "string_agg",
                                 .domain = kStrings,
                                 .use = Use::picks,
                                 .bind = bind_string_agg,
                                 .order = Order::matters,
                                 .parameter = {.description = "a separator", .may_be_text = true}};

}  // namespace builtin
}  // namespace keyfold::core
