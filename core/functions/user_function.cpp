#include "core/functions/user_function.hpp"

#include <cmath>
#include <exception>
#include <new>
#include <numeric>
#include <string_view>
#include <vector>

#include "core/fail.hpp"
#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/keys/string_cell.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

constexpr Domain kWholeNumbers{
    "a boolean, time or integer (but not uint64)",
    [](const Type& t) { return t.fits_integer() && t.kind != Kind::decimal && t.format != "L"; }};
constexpr Domain kBytes{"a string or binary", [](const Type& t) {
                          if (t.encoded != nullptr) return false;
                          return t.has_variable_length() || t.kind == Kind::fixed_binary;
                        }};

template <typename Callback, typename... Arguments>
void invoke(const UserFunction& function, const Callback& callback, Arguments... arguments) {
  try {
    callback(arguments...);
  } catch (const Error&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw;
  } catch (const std::exception& error) {
    fail(ErrorCode::invalid_argument, "function '{}' failed: {}", function.name, error.what());
  } catch (...) {
    if (is_thread_exiting()) throw;
    fail(ErrorCode::invalid_argument, "function '{}' threw an unknown exception", function.name);
  }
}

/// Lists the rows for which `prepare(state, item)` is true, and has `flush(states, rows)` call the
/// user: once, or for each row while its group is locked, if threads share the table.
template <typename Prepare, typename Flush>
void gather(const Pass& pass, const Prepare& prepare, const Flush& flush) {
  PerRow<void*> states;
  PerRow<RowIndex> rows;
  std::size_t count = 0;
  const auto flush_all = [&] {
    if (count > 0) flush(std::span<void* const>(states.data(), count), RowList(rows.data(), count));
    count = 0;
  };
  pass.run<1>([&](Word* state, const Word* item, std::size_t row) {
    if (!prepare(state, item)) return;
    states[count] = state + 1;
    rows[count++] = static_cast<RowIndex>(row);
    if (pass.table.sharing != Sharing::none) flush_all();
  });
  flush_all();
}

/// The arrays that `update` gets.
class ArgumentArrays {
 public:
  explicit ArgumentArrays(std::size_t count) : arrays_(count), pointers_(count) {}

  /// A decimal's digits are divided by `unit`.
  void fill(std::size_t argument, char format, double unit, Words input, RowList rows) {
    auto& [integers, reals, texts] = arrays_[argument];
    const auto convert_into = [&](auto& array, const auto& convert) {
      array.resize(rows.size());
      for (std::size_t i = 0; i < rows.size(); ++i) array[i] = convert(input[rows[i]]);
      pointers_[argument] = array.data();
    };
    if (format == 'z') {
      convert_into(texts, string_cell::text);
    } else if (format == 'g') {
      convert_into(reals, [unit](const Word* at) { return load<double>(at) / unit; });
    } else {
      convert_into(integers, [](const Word* at) { return load<std::int64_t>(at); });
    }
  }

  std::span<const void* const> pointers() const { return pointers_; }

 private:
  struct Typed {
    std::vector<std::int64_t> integers;
    std::vector<double> reals;
    std::vector<std::string_view> texts;
  };

  std::vector<Typed> arrays_;
  std::vector<const void*> pointers_;
};

/// A word that is 1 once it has seen a row, and then the user's state.
class UserAccumulator final : public Accumulator {
 public:
  UserAccumulator(std::shared_ptr<const UserFunction> function, std::vector<double> units)
      : Accumulator({.name = "user function",
                     .parameters = {reinterpret_cast<std::uintptr_t>(function.get())},
                     .state = {1 + ceil_div(function->initial_state.size(), sizeof(Word))},
                     .is_reproducible = function->is_reproducible,
                     .calls_user = true}),
        function_(std::move(function)),
        units_(std::move(units)) {}

  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& values) const override {
    const std::span<const std::byte> initial = function_->initial_state;
    const auto start = [initial](Word* state, const Word* /*item*/) {
      if (std::exchange(*state, 1) == 0) std::memcpy(state + 1, initial.data(), initial.size());
      return true;
    };
    ArgumentArrays arguments(units_.size());
    gather(pass, start, [&](std::span<void* const> states, RowList rows) {
      for (std::size_t a = 0; a < units_.size(); ++a) {
        arguments.fill(a, function_->arguments[a][0], units_[a], values.inputs[self.inputs[a]],
                       rows);
      }
      invoke(*function_, function_->update, states, arguments.pointers());
    });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    const UserFunction& function = *function_;
    const auto have_both_seen_rows = [size = function.initial_state.size()](Word* state,
                                                                            const Word* item) {
      if (*item != 0 && *state == 0) {
        std::memcpy(state, item, sizeof(Word) + size);
        return false;
      }
      return *item != 0;
    };
    gather(pass, have_both_seen_rows, [&](std::span<void* const> states, RowList rows) {
      PerRow<const void*> others;
      for (std::size_t i = 0; i < rows.size(); ++i) others[i] = pass.source[rows[i]] + 1;
      invoke(function, function.merge, states,
             std::span<const void* const>(others.data(), rows.size()));
    });
  }

  std::vector<StoredPart> stored_form() const override { return traits.state.stored_as_block(); }

 private:
  std::shared_ptr<const UserFunction> function_;
  std::vector<double> units_;
};

ResultVector finish_user_states(const UserFunction& function, FinalStates& states) {
  const std::size_t rows = states.size();
  PerRow<const void*> seen;
  std::size_t count = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    if (*states[i] != 0) seen[count++] = states[i] + 1;
  }
  const std::size_t width = std::max<std::size_t>(states.aggregate().result.type.width, 1);
  std::byte* results = states.room(rows * width);
  PerRow<bool> is_valid;
  is_valid.fill(true);
  if (count > 0) {
    invoke(function, function.finish, std::span<const void* const>(seen.data(), count),
           static_cast<void*>(results), is_valid.data());
  }

  // Each result moves back to its group's place.
  RowMask& valid = states.mask();
  valid.fill(true);
  for (std::size_t i = rows; i-- > 0;) {
    if (*states[i] != 0 && is_valid[--count]) {
      std::memmove(results + i * width, results + count * width, width);
    } else {
      std::memset(results + i * width, 0, width);
      valid.clear(i);
    }
  }
  return {results, width, valid.unless_full(rows)};
}

void bind_user_function(Call& call) {
  const std::shared_ptr<const UserFunction> user = call.aggregate().user_function();
  std::vector<std::size_t> inputs;
  std::vector<double> units;
  for (const std::string& format : user->arguments) {
    units.push_back(std::pow(10.0, call.type(inputs.size()).scale));
    inputs.push_back(call.read(inputs.size(), format == "l"
                                                  ? Form::integer
                                                  : (format == "g" ? Form::real : Form::string)));
  }
  call.accumulate(std::make_shared<UserAccumulator>(user, std::move(units)), std::move(inputs));
  call.store_as(
      std::accumulate(user->arguments.begin(), user->arguments.end(),
                      fmt::format(" version {} {} ", user->version, user->initial_state.size())));
  call.give({Type::from_format(user->result),
             [user](FinalStates& states) { return finish_user_states(*user, states); }});
}

}  // namespace

Function describe_user_function(const UserFunction& user, std::size_t columns) {
  const auto require = [&](bool holds, std::string_view problem) {
    if (!holds) fail(ErrorCode::invalid_argument, "function '{}' {}", user.name, problem);
  };
  require(!user.name.empty(), "needs a name");
  require(user.update && user.merge && user.finish, "needs update, merge and finish");
  const std::size_t bytes = user.initial_state.size();
  require(bytes > 0 && bytes <= UserFunction::kMaxStateBytes,
          fmt::format("has a state of {} bytes; it may have 1 to {}", bytes,
                      UserFunction::kMaxStateBytes));
  const Type result = Type::from_format(user.result);
  require(result.kind == Kind::boolean || (result.width > 0 && !result.has_variable_length()),
          fmt::format("gives {}, which is not a key type of fixed width", result.name()));
  require(!user.arguments.empty(), "needs an argument");
  require(columns == user.arguments.size(),
          fmt::format("takes {} column(s), but was given {}", user.arguments.size(), columns));
  for (const std::string& format : user.arguments) {
    require(format == "l" || format == "g" || format == "z",
            fmt::format("has an argument of format '{}'; use 'l', 'g' or 'z'", format));
  }
  return {user.name, kKeyTypes, Use::picks, bind_user_function, columns};
}

Domain domain_of(const UserFunction& user, std::size_t argument) {
  const std::string& format = user.arguments[argument];
  return format == "l" ? kWholeNumbers : (format == "g" ? kNumbers : kBytes);
}

}  // namespace keyfold::core
