#include "core/states/user_calls.hpp"

#include <exception>
#include <new>
#include <string_view>
#include <vector>

#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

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
  ArgumentArrays(const UserCall& call, const ValueVector& values)
      : call_(call), values_(values), arrays_(call.inputs.size()), pointers_(call.inputs.size()) {}

  std::span<const void* const> of(RowList rows) {
    for (std::size_t a = 0; a < arrays_.size(); ++a) {
      const Words input = values_.inputs[call_.inputs[a]];
      auto& [integers, reals, texts] = arrays_[a];
      const auto fill = [&](auto& array, const auto& convert) {
        array.resize(rows.size());
        for (std::size_t i = 0; i < rows.size(); ++i) array[i] = convert(input[rows[i]]);
        pointers_[a] = array.data();
      };
      const char format = call_.function->arguments[a][0];
      if (format == 'z') {
        fill(texts, string_cell::text);
      } else if (format == 'g') {
        fill(reals, [unit = call_.units[a]](const Word* at) { return load<double>(at) / unit; });
      } else {
        fill(integers, [](const Word* at) { return load<std::int64_t>(at); });
      }
    }
    return pointers_;
  }

 private:
  struct Typed {
    std::vector<std::int64_t> integers;
    std::vector<double> reals;
    std::vector<std::string_view> texts;
  };

  const UserCall& call_;
  const ValueVector& values_;
  std::vector<Typed> arrays_;
  std::vector<const void*> pointers_;
};

}  // namespace

void add_to_user_states(const Pass& pass, const UserCall& call, const ValueVector& values) {
  const UserFunction& function = *call.function;
  const std::span<const std::byte> initial = function.initial_state;
  ArgumentArrays arguments(call, values);
  const auto start = [initial](Word* state, const Word* /*item*/) {
    if (std::exchange(*state, 1) == 0) std::memcpy(state + 1, initial.data(), initial.size());
    return true;
  };
  gather(pass, start, [&](std::span<void* const> states, RowList rows) {
    invoke(function, function.update, states, arguments.of(rows));
  });
}

void merge_user_states(const Pass& pass, const UserCall& call) {
  const UserFunction& function = *call.function;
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

void finish_user_states(const UserCall& call, Words states, std::size_t rows, ColumnBuilder& out) {
  PerRow<const void*> seen;
  std::size_t count = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    if (*states[i] != 0) seen[count++] = states[i] + 1;
  }
  const std::size_t width = std::max<std::size_t>(out.type().width, 1);
  std::vector<UInt128> storage(ceil_div(rows * width, sizeof(UInt128)));
  auto* results = reinterpret_cast<std::byte*>(storage.data());
  PerRow<bool> is_valid;
  is_valid.fill(true);
  if (count > 0) {
    invoke(*call.function, call.function->finish, std::span<const void* const>(seen.data(), count),
           static_cast<void*>(results), is_valid.data());
  }

  // Each result moves back to its group's place.
  RowMask valid;
  valid.fill(true);
  for (std::size_t i = rows; i-- > 0;) {
    if (*states[i] != 0 && is_valid[--count]) {
      std::memmove(results + i * width, results + count * width, width);
    } else {
      std::memset(results + i * width, 0, width);
      valid.clear(i);
    }
  }
  out.append_fixed(results, width, rows, valid.unless_full(rows));
}

}  // namespace keyfold::core
