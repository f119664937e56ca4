#include "tests/model/scenario.hpp"

#include <algorithm>
#include <functional>
#include <set>
#include <string>
#include <utility>

#include "tests/model/clauses.hpp"
#include "tests/model/functions.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

/// A number for each row, which a palette turns into a value.
using Codes = std::vector<std::uint64_t>;
using FieldTest = std::function<bool(const Field&)>;

/// Leaves room in a dictionary with 8-bit indices for a null and some duplicates.
constexpr std::uint64_t kSmallDictionary = 100;

Type logical_type(const Field& field) {
  return Type(field.extension() == "arrow.bool8" ? "b" : field.format);
}

bool is_any(const Field& /*field*/) { return true; }
bool is_boolean(const Field& field) { return logical_type(field).kind == Kind::boolean; }

class ScenarioMaker {
 public:
  explicit ScenarioMaker(std::uint64_t seed)
      : random_(seed),
        rows_(random_.between(0, random_.pick({3, 70, 300, 1000, 1000, 1000, 2500, 2500, 6000}))) {}

  Scenario make() {
    if (random_.one_in(4)) add_column({"unused", "_pli128"}, Spread::dense, draw_codes(2));
    add_keys();
    const std::size_t aggregates = random_.pick({0, 1, 1, 2, 3, 5, 9});
    while (query_.aggregates.size() < aggregates) add_aggregate();
    if (query_.keys.empty() && aggregates == 0) add_aggregate();
    if (frame_.empty()) add_value_column(is_any);
    if (random_.one_in(4)) add_grouping_sets();
    if (!random_.one_in(5)) {
      replace_overflowing_sums();
      if (random_.one_in(2)) add_clauses();
    }
    return {std::move(frame_), std::move(query_), batch_rows(), quirks()};
  }

 private:
  /// The orders in which keys come, each of which invites a shortcut or defeats one.
  Codes draw_codes(std::size_t distinct) {
    const std::size_t run = std::max<std::size_t>(rows_ / distinct, random_.pick({2, 5, 60}));
    const auto uniform = [&](std::size_t) { return random_.below(distinct); };
    const auto in_turn = [&](std::size_t row) { return row % distinct; };
    const auto sorted = [&](std::size_t row) { return row / run; };
    const auto falling = [&](std::size_t row) { return (rows_ - row) / run; };
    const auto growing = [&](std::size_t row) { return random_.below(1 + distinct * row / rows_); };
    const auto heavy = [&](std::size_t row) { return random_.one_in(4) ? uniform(row) : 1; };
    const auto few_then_many = [&](std::size_t row) { return 2 * row < rows_ ? row % 3 : row; };
    const auto many_then_few = [&](std::size_t row) { return 2 * row < rows_ ? row : row % 3; };
    const auto outlier = [&](std::size_t row) { return random_.one_in(300) ? row * row : row % 5; };
    const auto code_at = random_.pick<std::function<std::uint64_t(std::size_t)>>(
        {uniform, uniform, in_turn, sorted, falling, growing, heavy, few_then_many, many_then_few,
         outlier});
    Codes codes;
    for (std::size_t row = 0; row < rows_; ++row) codes.push_back(code_at(row));
    return codes;
  }

  std::size_t draw_distinct() {
    return random_.pick<std::size_t>({1, 3, 17, 100, rows_ / 8 + 1, rows_ / 2 + 1, rows_ + 1});
  }

  void add_nulls(Values& values, const Codes& codes) {
    const std::size_t turn = random_.between(rows_ / 2, rows_);
    const auto none = [](std::size_t) { return false; };
    const auto some = [&](std::size_t) { return random_.one_in(6); };
    const auto most = [&](std::size_t) { return !random_.one_in(20); };
    const auto whole_groups = [&](std::size_t row) { return codes[row] % 4 == 1; };
    const auto late = [&](std::size_t row) { return row >= turn && some(row); };
    const auto early = [&](std::size_t row) { return row < rows_ - turn; };
    const auto is_null = random_.pick<std::function<bool(std::size_t)>>(
        {none, none, none, some, most, whole_groups, late, late, early});
    for (std::size_t row = 0; row < rows_; ++row) {
      if (is_null(row)) values[row] = kNull;
    }
  }

  void add_extension(Field& field) {
    std::string name = "x";
    if (field.format == "b") {
      name = "arrow.bool8";
      field.format = "c";
    } else if (!random_.one_in(3)) {
      if (field.format == "l") name = "pandas.period";
      if (Type(field.format).holds_bytes()) name = "arrow.opaque";
    }
    const bool is_inside = field.is_dictionary() && random_.one_in(2);
    (is_inside ? field.dictionary_metadata : field.metadata).merge(extension_type(name));
  }

  /// A type that keyfold cannot read where it lies.
  Field draw_converted(const std::string& name, std::size_t levels) {
    Field field{name, random_.pick(converted_formats())};
    if (random_.one_in(3)) field.format = random_.pick(key_formats());
    if (levels > 0 && !random_.one_in(3)) {
      field.format =
          random_.pick({"+s", "+s", "+s", "+l", "+L", "+vl", "+vL", "+w:2", "+w:0", "+m"});
      const std::size_t children = field.format == "+s" ? random_.between(0, 3) : 1;
      while (field.children.size() < children) {
        field.children.push_back(
            draw_converted("c" + std::to_string(field.children.size()), levels - 1));
      }
      if (field.format == "+m") {
        field.children = {
            {.name = "entries", .format = "+s", .children = {{"key", "u"}, field.children[0]}}};
      }
    }
    if (random_.one_in(5)) field.index_format = random_.pick({"i", "L"});
    if (random_.one_in(Type(field.format).is_read_in_place() ? 2 : 6))
      field.run_end_format = random_.pick({"i", "l"});
    return field;
  }

  Field draw_field(const std::string& prefix, const FieldTest& suits) {
    // Half the draws are of the types that have the most code of their own.
    static const std::vector<std::string> favourites = {"b", "i", "l", "L", "g", "u", "d:38,10"};
    for (;;) {
      if (random_.one_in(6)) {
        Field converted = draw_converted(prefix + std::to_string(frame_.size()), 2);
        if (suits(converted)) return converted;
      }
      Field field{prefix + std::to_string(frame_.size()),
                  random_.pick(random_.one_in(2) ? favourites : key_formats())};
      if (random_.one_in(Type(field.format).holds_bytes() ? 3 : 6)) {
        field.index_format = random_.pick(index_formats());
        if (random_.one_in(2)) field.order.emplace();
      }
      if (random_.one_in(6)) field.metadata["origin"] = "test";
      if (random_.one_in(5)) add_extension(field);
      if (suits(field)) return field;
    }
  }

  /// Mostly not the values' own, which is the only one that steps take.
  Values draw_order(const Values& values) {
    std::set<Value> distinct(values.begin(), values.end());
    distinct.erase(kNull);
    Values order(distinct.begin(), distinct.end());
    if (random_.one_in(4)) return order;
    for (std::size_t i = 1; i < order.size(); ++i) std::swap(order[i], order[random_.below(i + 1)]);
    return order;
  }

  std::string add_column(Field field, Spread spread, const Codes& codes) {
    const std::uint64_t seed = random_.bits();
    const bool is_small = Type(field.index_format).width == 1;
    Values values = tabulate(rows_, [&](std::size_t row) {
      return palette_value(field, spread, seed,
                           is_small ? codes[row] % kSmallDictionary : codes[row]);
    });
    add_nulls(values, codes);
    if (field.order) field.order = draw_order(values);
    frame_.push_back({field, std::move(values)});
    return field.name;
  }

  /// Most keys follow one draw, so that several together still have its runs and repeats.
  void add_keys() {
    const std::size_t keys = random_.pick({0, 1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 5, 11});
    const bool all_dense = random_.one_in(3);
    const Codes groups = draw_codes(draw_distinct());
    for (std::size_t key = 0; key < keys; ++key) {
      Codes codes = key > 0 && random_.one_in(4) ? draw_codes(3) : groups;
      if (key > 0 && random_.one_in(2)) {
        for (std::uint64_t& code : codes) code = scramble(code + key) % 4;
      }
      const Spread spread = all_dense ? Spread::dense : random_.pick(kSpreads);
      query_.keys.push_back(add_column(draw_field("k", is_any), spread, codes));
    }
  }

  std::string add_value_column(const FieldTest& suits) {
    const Field field = draw_field("v", suits);
    const Spread spread = random_.pick(kSpreads);
    return add_column(field, spread, draw_codes(draw_distinct()));
  }

  /// Often a column that is in use already, so that aggregates share states and keys are values.
  std::string draw_argument(const FieldTest& suits) {
    std::vector<std::string> names;
    for (const auto& [field, values] : frame_) {
      if (Type(field.format).kind != Kind::other && suits(field)) names.push_back(field.name);
    }
    return names.empty() || random_.one_in(2) ? add_value_column(suits) : random_.pick(names);
  }

  bool may_be_wide(const Aggregate& aggregate) const {
    if (aggregate.function() != "sum") return false;
    const Column& column = frame_[position_of(fields_of(frame_), aggregate.columns()[0])];
    const Kind kind = Type(column.field.format).kind;
    return kind != Kind::real && kind != Kind::interval;
  }

  void add_aggregate() {
    const Function function =
        random_.one_in(2)
            ? function_called(random_.pick({"count", "sum", "sum", "max", "last", "array_agg"}))
            : random_.pick(functions());
    std::vector<std::string> columns(function.name == "count" ? random_.below(2) : function.arity);
    const auto suits = [&](const Field& field) {
      return (function.takes(logical_type(field)) || function.takes(Type(field.format))) &&
             function.takes_extension(field) &&
             (function.arity == 1 || function.picks() || Type(field.format).width != 32);
    };
    for (std::string& column : columns) column = draw_argument(suits);

    Aggregate aggregate = function.of(columns, random_.below(4));
    if (random_.one_in(4)) aggregate = aggregate.where(draw_argument(is_boolean));
    if (columns.size() == 1 && random_.one_in(5)) aggregate = aggregate.distinct();
    if (function.takes_shares() && random_.one_in(2))
      aggregate = aggregate.with(std::vector{0.9, 0.0, 0.5});
    if (function.takes_order()) aggregate = with_order(aggregate);
    if (may_be_wide(aggregate) && random_.one_in(2)) aggregate = aggregate.wide();
    query_.aggregates.push_back(aggregate.as("a" + std::to_string(query_.aggregates.size())));
  }

  Aggregate with_order(Aggregate aggregate) {
    const auto sorts = [](const Field& field) {
      return function_called("max").takes_extension(field);
    };
    std::vector<SortKey> order;
    for (std::size_t keys = random_.pick({0, 0, 1, 1, 2}); keys > 0; --keys) {
      const std::string column = draw_argument(sorts);
      order.emplace_back(column, random_.one_in(2));
    }
    if (aggregate.function() == "string_agg") {
      if (random_.one_in(2)) aggregate = aggregate.with(std::string(random_.pick({"", " and "})));
    } else if (random_.one_in(3)) {
      aggregate = aggregate.keep_nulls();
    }
    return aggregate.order_by(order);
  }

  /// Some sets come twice, and the finest may be missing.
  void add_grouping_sets() {
    const std::vector<std::string>& keys = query_.keys;
    GroupingSets& sets = query_.grouping_sets;
    if (keys.size() <= 3 && random_.one_in(2)) {
      sets = random_.one_in(2) ? rollup(keys) : cube(keys);
    } else {
      sets.resize(random_.between(1, 4));
      for (const std::string& key : keys) {
        const std::size_t sure = random_.below(sets.size());
        for (std::size_t set = 0; set < sets.size(); ++set) {
          if (set == sure || random_.one_in(3)) sets[set].push_back(key);
        }
      }
    }
    if (!keys.empty() && random_.one_in(2))
      query_.aggregates.push_back(grouping({keys.rbegin(), keys.rend()}).as("g"));
  }

  /// Whether a clause may rank a column of the answer, and the model knows how.
  bool suits_clauses(const Answer& answer, std::size_t column) const {
    const Fields input = fields_of(frame_);
    const Field* source = source_of(input, query_, answer.fields[column].name);
    const auto aggregate =
        std::ranges::find(query_.aggregates, answer.fields[column].name, &Aggregate::name);
    const bool keeps_nulls = aggregate != query_.aggregates.end() && aggregate->keeps_nulls();
    if (source != nullptr &&
        (source->extension() == "arrow.opaque" ||
         (source->order && (keeps_nulls || Type(source->format).kind == Kind::real)))) {
      return false;
    }
    return !Type(answer.fields[column].format).is_nested() &&
           std::ranges::all_of(answer.groups, [&](const auto& group) {
             return exact_cell(answer, group.first, column) != nullptr;
           });
  }

  void add_clauses() {
    const Answer answer = model(frame_, query_);
    const Fields input = fields_of(frame_);
    for (std::size_t tries = 4; tries > 0; --tries) {
      const std::size_t column = random_.below(answer.fields.size());
      const Field& field = answer.fields[column];
      if (!suits_clauses(answer, column)) continue;
      if (random_.one_in(2)) query_.order_by.emplace_back(field.name, random_.one_in(2));
      if (answer.groups.empty() || !random_.one_in(4) || Type(field.format).kind == Kind::interval)
        continue;
      const auto group = std::next(
          answer.groups.begin(), static_cast<std::ptrdiff_t>(random_.below(answer.groups.size())));
      const Value& value = *exact_cell(answer, group->first, column);
      const Field* source = source_of(input, query_, field.name);
      const std::string op = source != nullptr && source->order
                                 ? "!="
                                 : random_.pick({"=", "!=", "<", "<=", ">", ">=", ">="});
      if (!value.is_null()) query_.having.push_back({field.name, op, constant_for(field, value)});
    }
    query_.keep_order = random_.one_in(3);
    if (random_.one_in(2))
      query_.limit = random_.pick<std::size_t>({0, 1, 3, 10, 100, answer.groups.size() / 2});
  }

  /// An overflow hides every other result, so only some scenarios keep theirs.
  void replace_overflowing_sums() {
    const Answer answer = model(frame_, query_);
    for (Aggregate& aggregate : query_.aggregates) {
      if (!answer.overflows.contains(aggregate.name())) continue;
      const std::string& column = aggregate.columns()[0];
      const Type type(frame_[position_of(fields_of(frame_), column)].field.format);
      const bool may_widen = aggregate.function() == "sum" && type.kind != Kind::decimal &&
                             type.kind != Kind::interval;
      aggregate =
          (may_widen ? aggregate.wide() : (type.kind == Kind::decimal ? mean(column) : max(column)))
              .as(aggregate.name());
    }
  }

  std::vector<std::size_t> batch_rows() {
    const auto longest = random_.pick<std::size_t>({rows_ / 100, rows_ / 10, rows_ / 3, 2 * rows_});
    std::vector<std::size_t> lengths = {random_.between(longest / 2, longest) + 1};
    for (std::size_t more = random_.below(6); more > 0; --more) {
      lengths.push_back(random_.pick<std::size_t>({0, 1, 64, random_.between(0, longest)}));
    }
    return lengths;
  }

  Quirks quirks() {
    const auto maybe = [this](std::size_t most) {
      return random_.one_in(2) ? random_.between(1, most) : 0;
    };
    return {.batch_offset = maybe(70),
            .column_offset = maybe(70),
            .spare_rows = maybe(9),
            .misalignment = maybe(15),
            .uncounted_nulls = random_.one_in(3),
            .needless_buffers = random_.one_in(3),
            .litter = !random_.one_in(4),
            .untidy_dictionaries = random_.one_in(2),
            .sliced = random_.one_in(4)};
  }

  Random random_;
  std::size_t rows_;
  Frame frame_;
  Query query_;
};

}  // namespace

Scenario random_scenario(std::uint64_t seed) { return ScenarioMaker(seed).make(); }

}  // namespace keyfold::test
