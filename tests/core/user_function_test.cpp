// Functions of the user's, held to the built-in ones that they imitate.

#include <gtest/gtest.h>

#include <stdexcept>
#include <string_view>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

/// A function of one argument whose state, a `State`, is also its result.
template <typename State, typename Argument>
UserFunction folding(const std::string& argument, const std::string& result, State initial,
                     State (*lift)(Argument), State (*combine)(State, State)) {
  UserFunction function{.name = "mine", .arguments = {argument}, .result = result};
  const auto bytes = std::as_bytes(std::span(&initial, 1));
  function.initial_state.assign(bytes.begin(), bytes.end());
  function.update = [=](auto states, auto arguments) {
    for (std::size_t i = 0; i < states.size(); ++i) {
      auto& state = *static_cast<State*>(states[i]);
      state = combine(state, lift(static_cast<const Argument*>(arguments[0])[i]));
    }
  };
  function.merge = [=](auto states, auto others) {
    for (std::size_t i = 0; i < states.size(); ++i) {
      auto& state = *static_cast<State*>(states[i]);
      state = combine(state, *static_cast<const State*>(others[i]));
    }
  };
  function.finish = [](auto states, void* results, bool* /*valid*/) {
    for (std::size_t i = 0; i < states.size(); ++i) {
      static_cast<State*>(results)[i] = *static_cast<const State*>(states[i]);
    }
  };
  return function;
}

UserFunction least_int32() {
  return folding<std::int32_t, std::int64_t>(
      "l", "i", INT32_MAX, [](std::int64_t x) { return static_cast<std::int32_t>(x); },
      [](std::int32_t a, std::int32_t b) { return std::min(a, b); });
}

UserFunction total_length() {
  return folding<std::int64_t, std::string_view>(
      "z", "l", 0, [](std::string_view text) { return std::ssize(text); },
      [](std::int64_t a, std::int64_t b) { return a + b; });
}

const Input& one_row() {
  static const Input input = encode({{{"v", "i"}, {5}}}, {1});
  return input;
}

Value result_of(const UserFunction& function, const Path& path = {pull(1)}) {
  return run(one_row(), {{}, {call(function, {"v"})}}, path).frame[0].values.at(0);
}

TEST(OwnFunction, AgreesWithTheModelOnEveryPath) {
  for (const std::size_t groups : {3, 400}) {
    Frame frame = {sample_column({"k", "l"}, Spread::strided, 1000, groups),
                   sample_column({"v", "i"}, Spread::strided, 1000, 300),
                   sample_column({"s", "u"}, Spread::strided, 1000, 70),
                   sample_column({"flag", "b"}, Spread::dense, 1000, 2)};
    const Values texts = frame[2].values;
    frame.push_back({{"length", "l"}, tabulate(texts.size(), [&](std::size_t i) {
                       return texts[i].is_null() ? kNull : texts[i].bytes().size();
                     })});
    const Query built_in{
        {"k"}, {min("v").as("a"), min("v").where("flag").as("b"), sum("length").as("c"), count()}};
    const Query mine{
        {"k"},
        {call(least_int32(), {"v"}).as("a"), call(least_int32(), {"v"}).where("flag").as("b"),
         call(total_length(), {"s"}).as("c"), count()}};
    EXPECT_TRUE(gives_answer(encode(frame, {300}, {.litter = true}), mine, model(frame, built_in)));
  }
}

TEST(OwnFunction, GetsDecimalsAtTheirScaleAndMayGiveNull) {
  UserFunction function = folding<double, double>(
      "g", "g", 0, [](double x) { return x; }, [](double a, double b) { return a + b; });
  const Input input = encode({{{"v", "d:9,2"}, {125, 50}}}, {2});
  EXPECT_EQ(run(input, {{}, {call(function, {"v"})}}, {pull(1)}).frame[0].values, Values{1.75});
  function.finish = [](auto /*states*/, void* /*results*/, bool* valid) { valid[0] = false; };
  EXPECT_EQ(result_of(function), kNull);
}

TEST(OwnFunction, ThatThrowsEndsTheQueryByName) {
  UserFunction function = least_int32();
  function.update = [](auto, auto) { throw std::domain_error("too odd"); };
  for (const Path& path : {Path{pull(1)}, Path{push(2), global("locked")}}) {
    EXPECT_TRUE(throws(invalid({"'mine'", "too odd"}), [&] { result_of(function, path); }));
  }
  function.update = [](auto, auto) { throw Error(ErrorCode::overflow, "too great"); };
  EXPECT_TRUE(throws({ErrorCode::overflow, {"too great"}}, [&] { result_of(function); }));
}

TEST(OwnFunction, IsCheckedBeforeItRuns) {
  const std::pair<void (*)(UserFunction&), const char*> mistakes[] = {
      {[](UserFunction& f) { f.merge = nullptr; }, "merge"},
      {[](UserFunction& f) { f.initial_state.clear(); }, "0 bytes"},
      {[](UserFunction& f) { f.result = "u"; }, "utf8"},
      {[](UserFunction& f) {
         f.arguments = {"l", "l"};
       },
       "2 column"},
      {[](UserFunction& f) { f.arguments = {"i"}; }, "'i'"},
      {[](UserFunction& f) { f.arguments = {"z"}; }, "'v'"}};
  for (const auto& [spoil, words] : mistakes) {
    UserFunction function = least_int32();
    spoil(function);
    EXPECT_TRUE(throws(invalid({"mine", words}), [&] { result_of(function); }));
  }
}

TEST(OwnFunction, IsReproducibleOnlyIfItSaysSo) {
  Path path{pull(1)};
  path.options.reproducible = true;
  UserFunction function = least_int32();
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"mine"}}, [&] { result_of(function, path); }));
  function.is_reproducible = true;
  EXPECT_EQ(result_of(function, path), 5);
}

TEST(OwnFunction, RefusesTheStatesOfAnotherVersion) {
  Producer rows(one_row());
  const Schema schema = rows.schema();
  UserFunction function = least_int32();
  const Result states =
      group_by(rows.stream().get(), {{}, {call(function, {"v"})}}, {.step = "partial"});
  const auto finish = [&] {
    return group_by(states.to_arrow().get(), {{}, {call(function, {"v"})}},
                    {.step = "final", .input_schema = schema.get()});
  };
  EXPECT_EQ(finish().column<std::int32_t>("mine(v)").at(0), 5);
  ++function.version;
  EXPECT_TRUE(throws(invalid({"checksum"}), finish));
}

}  // namespace
}  // namespace keyfold::test
