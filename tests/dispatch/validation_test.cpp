// Queries and options that are refused before a row is read, and the limits on a query's size.

#include <gtest/gtest.h>

#include <string>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

const Fields kFields = {{"carrier", "u"}, {"delay", "g"}, {"seats", "i"},
                        {"twin", "i"},    {"twin", "l"},  {"late", "b"}};

/// Whether both APIs refuse at once, and the stream is released unread.
testing::AssertionResult is_refused(const Refusal& refusal, const Query& query,
                                    const Options& options = {}, const Fields& fields = kFields) {
  Producer producer(Input{fields, {}});
  const testing::AssertionResult pulled =
      throws(refusal, [&] { group_by(producer.stream().get(), query, options); });
  if (!pulled) return pulled;
  if (producer.reads() > 0) return testing::AssertionFailure() << "the stream was read";
  if (producer.structs_out() > 0) return testing::AssertionFailure() << "input is still held";
  return throws(refusal, [&] { const Aggregation aggregation(producer.schema(), query, options); });
}

testing::AssertionResult is_invalid(const Aggregate& aggregate, std::vector<std::string> words) {
  return is_refused(invalid(std::move(words)), {{}, {aggregate}});
}

TEST(Validation, AnUnknownColumnListsCloseMatches) {
  EXPECT_TRUE(is_refused(invalid({"'Carier'", "'carrier'"}), {{"Carier"}}));
  EXPECT_TRUE(is_invalid(sum("seat"), {"'seat'", "'seats'"}));
  EXPECT_TRUE(is_invalid(corr("delay", "dellay"), {"'dellay'", "'delay'"}));
  EXPECT_TRUE(is_invalid(count().where("lat"), {"'lat'", "'late'"}));
  EXPECT_TRUE(is_invalid(min("nothing like it"), {"'nothing like it'", "'carrier'"}));
}

TEST(Validation, ANameMayNotOccurTwice) {
  EXPECT_TRUE(is_refused(invalid({"'twin'"}), {{"twin"}}));
  EXPECT_TRUE(is_invalid(sum("twin"), {"'twin'"}));
  EXPECT_TRUE(is_refused(invalid({"'seats'"}), {{"seats", "seats"}}));
  EXPECT_TRUE(is_refused(invalid({"'seats'"}), {{"seats"}, {count().as("seats")}}));
  EXPECT_TRUE(is_refused(invalid({"'count()'"}), {{}, {count(), count()}}));
}

TEST(Validation, AFunctionMustExistAndGetItsArguments) {
  EXPECT_TRUE(is_invalid({"stdev_pop", {"delay"}}, {"'stdev_pop'", "'stddev_pop'"}));
  EXPECT_TRUE(is_invalid({"sum", {}}, {"sum", "one column"}));
  EXPECT_TRUE(is_invalid({"corr", {"delay"}}, {"corr", "two columns"}));
  EXPECT_TRUE(is_invalid({"count", {"delay", "seats"}}, {"count"}));
}

TEST(Validation, AWrongTypeIsNamedWithWhatWouldWork) {
  EXPECT_TRUE(is_invalid(sum("carrier"), {"sum", "'carrier'", "utf8", "integer"}));
  EXPECT_TRUE(is_invalid(corr("delay", "carrier"), {"corr", "'carrier'", "utf8"}));
  EXPECT_TRUE(is_invalid(count().where("seats"), {"where", "'seats'", "int32", "boolean"}));
}

TEST(Validation, OnlyAnExactSumMayBeWide) {
  for (const Aggregate& aggregate : {sum("delay"), mean("seats"), max("seats"), count()}) {
    EXPECT_TRUE(is_invalid(aggregate.wide(), {"wide", aggregate.name()}));
  }
}

TEST(Validation, OtherTypesAreRefusedByColumnAndType) {
  const std::pair<Field, std::string> cases[] = {
      {{"odd", "_pli128"}, "_pli128"},
      {{"odd", "_pli128", "i"}, "dictionary of '_pli128'"},
      {{.name = "odd", .format = "+us:0", .children = {{"member", "i"}}}, "sparse_union"},
      {{.name = "odd", .format = "+l"}, "list"},
      {{.name = "odd", .format = "+s", .children = {{"member", "_pli128"}}}, "struct"}};
  for (const auto& [field, type] : cases) {
    const Refusal refusal{ErrorCode::unsupported, {"'odd'", type}};
    EXPECT_TRUE(is_refused(refusal, {{"odd"}}, {}, {field}));
    EXPECT_TRUE(is_refused(refusal, {{}, {min("odd")}}, {}, {field}));
    EXPECT_TRUE(is_refused(refusal, {{}, {sum("odd")}}, {}, {field}));
  }
}

TEST(Validation, AnOptionIsNamedWithItsChoices) {
  const Query query{{"carrier"}};
  EXPECT_TRUE(
      is_refused({ErrorCode::device, {"'abacus:0'", "'cpu'"}}, query, {.device = "abacus:0"}));
  EXPECT_TRUE(
      is_refused(invalid({"strategy", "'fast'", "'partitioned'"}), query, {.strategy = "fast"}));
  EXPECT_TRUE(is_refused(invalid({"preaggregate", "'alway'", "'always'"}), query,
                         {.preaggregate = "alway"}));
  EXPECT_TRUE(is_refused(invalid({"threads", "-1"}), query, {.threads = -1}));
  EXPECT_TRUE(
      is_refused(invalid({"memory_limit", "16 MiB"}), query, {.memory_limit = (16 << 20) - 1}));
}

TEST(Validation, AListNamesEachDeviceOnce) {
  for (const char* list : {"cpu,cpu", "cpu,", ",cpu", "auto,cpu", ""}) {
    EXPECT_TRUE(is_refused(invalid({"device", "commas"}), {{"carrier"}}, {.device = list})) << list;
  }
  EXPECT_TRUE(
      is_refused({ErrorCode::device, {"'abacus:0'"}}, {{"carrier"}}, {.device = "cpu, abacus:0"}));
}

TEST(Validation, AssessAnswersWhatARunWouldThrowButForAMistake) {
  const Schema schema = export_schema({{"k", "i"}, {"odd", "_pli128"}});
  const Assessment on_cpu = assess(schema, {{"k"}}, 1000);
  EXPECT_TRUE(on_cpu.can_run && !on_cpu.is_worthwhile);
  const Assessment of_type = assess(schema, {{"odd"}}, 1000);
  EXPECT_TRUE(!of_type.can_run && of_type.reason.find("'odd'") != std::string::npos);
  const Assessment absent = assess(schema, {{"k"}}, 1000, {.device = "abacus:0"});
  EXPECT_TRUE(!absent.can_run && absent.reason.find("'abacus:0'") != std::string::npos);
  EXPECT_TRUE(throws(invalid({"'j'"}), [&] { assess(schema, {{"j"}}, 1000); }));
}

TEST(Validation, TheInputMustBeALiveTable) {
  const Query query{{}, {count()}};
  EXPECT_TRUE(throws(invalid({"stream"}),
                     [&] { group_by(static_cast<ArrowArrayStream*>(nullptr), query); }));
  EXPECT_TRUE(throws(invalid({"released"}), [&] { group_by(Stream().get(), query); }));
  EXPECT_TRUE(throws(invalid({"released"}), [&] { const Aggregation none(Schema(), query); }));
  EXPECT_TRUE(throws(invalid({"int32", "struct"}), [&] {
    const Aggregation of_a_column(*export_schema({{"k", "i"}})->children[0], query);
  }));
}

TEST(Limits, AQueryMayHave256Keys) {
  Frame frame;
  Query query{{}, {count()}};
  while (query.keys.size() < 256) {
    const std::string& format = key_formats()[frame.size() % key_formats().size()];
    query.keys.push_back("k" + std::to_string(frame.size()));
    Column column =
        sample_column({query.keys.back(), format}, Spread::extreme, 12, 99 + frame.size());
    column.values = tabulate(30, [&](std::size_t row) { return column.values[row % 12]; });
    frame.push_back(std::move(column));
  }
  EXPECT_TRUE(agrees_with_model(frame, query, {11}, {.litter = true}));

  frame.push_back({{query.keys.emplace_back("one more"), "i"}, {}});
  EXPECT_TRUE(is_refused(invalid({"keys", "256"}), query, {}, fields_of(frame)));
}

TEST(Limits, AQueryMayHave4096Aggregates) {
  // Each column with each filter, so that no two aggregates can share a state.
  Frame frame = {{{"k", "i"}, cycle(12, 5)}};
  Query query{{"k"}};
  for (std::size_t i = 0; i < 32; ++i) {
    const std::string value = "v" + std::to_string(i);
    frame.push_back(sample_column({value, i % 2 == 0 ? "i" : "g"}, Spread::dense, 12, 9 + i));
    frame.push_back(sample_column({"f" + std::to_string(i), "b"}, Spread::dense, 12, 2 + i));
    for (std::size_t filter = 0; filter < 32; ++filter) {
      for (const Aggregate& aggregate : {sum(value), min(value), max(value), var_pop(value)}) {
        query.aggregates.push_back(aggregate.where("f" + std::to_string(filter)));
      }
    }
  }
  ASSERT_EQ(query.aggregates.size(), 4096);
  const Answer answer = model(frame, query);
  for (const Path& path :
       {Path{pull(1)}, {push(2), shrunk()}, {stream(2), preaggregate("never")}}) {
    EXPECT_TRUE(is_answer(run(encode(frame, {7}), query, path).frame, answer)) << path.name;
  }

  query.aggregates.push_back(count());
  EXPECT_TRUE(is_refused(invalid({"aggregates", "4096"}), query, {}, fields_of(frame)));
}

}  // namespace
}  // namespace keyfold::test
