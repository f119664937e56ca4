#include "api/c/user_function.hpp"

#include <algorithm>
#include <stdexcept>
#include <string_view>
#include <type_traits>

#include "api/c/boundary.hpp"

namespace keyfold::c {
namespace {

// Padding would hold garbage where a later release has a field.
static_assert(std::has_unique_object_representations_v<KeyfoldUserFunction>);

void throw_unless_null(const char* message) {
  if (message != nullptr) throw std::runtime_error(message);
}

/// Has `update` called with `KeyfoldBytes` in place of string views.
auto adapt_update(const KeyfoldUserFunction& given) {
  return [update = required(given.update, "update"), data = given.user_data,
          formats = std::string(given.arguments)](std::span<void* const> states,
                                                  std::span<const void* const> arguments) {
    std::vector<const void*> arrays(arguments.begin(), arguments.end());
    std::vector<std::vector<KeyfoldBytes>> bytes(formats.size());
    for (std::size_t a = 0; a < formats.size(); ++a) {
      if (formats[a] != 'z') continue;
      for (const auto text :
           std::span(static_cast<const std::string_view*>(arrays[a]), states.size())) {
        bytes[a].push_back({text.data(), text.size()});
      }
      arrays[a] = bytes[a].data();
    }
    throw_unless_null(update(states.data(), arrays.data(), states.size(), data));
  };
}

}  // namespace

UserFunction read_user_function(const KeyfoldUserFunction& function) {
  const KeyfoldUserFunction given = read_sized(function, "KeyfoldUserFunction");
  UserFunction read;
  read.name = required(given.name, "name");
  if (given.version != 0) read.version = given.version;
  for (const char format : std::string_view(required(given.arguments, "arguments"))) {
    read.arguments.emplace_back(1, format);
  }
  if (given.result != nullptr) read.result = given.result;
  if (given.state_size > UserFunction::kMaxStateBytes) {
    core::fail(ErrorCode::invalid_argument, "function '{}' has a state_size of {}; the most is {}",
               read.name, given.state_size, UserFunction::kMaxStateBytes);
  }
  read.initial_state.resize(given.state_size);
  if (given.initial_state != nullptr) {
    std::copy_n(static_cast<const std::byte*>(given.initial_state), given.state_size,
                read.initial_state.data());
  }
  read.update = adapt_update(given);
  read.merge = [merge = required(given.merge, "merge"), data = given.user_data](auto states,
                                                                                auto others) {
    throw_unless_null(merge(states.data(), others.data(), states.size(), data));
  };
  read.finish = [finish = required(given.finish, "finish"), data = given.user_data](
                    auto states, void* results, bool* valid) {
    throw_unless_null(finish(states.data(), results, valid, states.size(), data));
  };
  read.is_reproducible = given.is_reproducible != 0;
  return read;
}

}  // namespace keyfold::c
