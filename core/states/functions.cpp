#include "core/states/functions.hpp"

#include <cmath>

#include "core/fail.hpp"
#include "core/states/signatures.hpp"

namespace keyfold::core {
namespace {

Form natural_form(const Type& type) {
  if (type.fits_integer()) return Form::integer;
  if (type.kind == Kind::decimal) return Form::wide_integer;
  return type.kind == Kind::floating ? Form::real : Form::string;
}

Primitive sum_primitive(const Type& type, bool is_reproducible) {
  if (type.kind == Kind::floating)
    return is_reproducible ? Primitive::binned_sum : Primitive::real_sum;
  if (type.kind == Kind::unsigned_integer) return Primitive::unsigned_sum;
  return type.fits_integer() ? Primitive::signed_sum : Primitive::wide_sum;
}

Type sum_type(const Type& type, bool is_wide) {
  if (is_wide || type.kind == Kind::decimal) {
    return Type::from_format(fmt::format("d:38,{}", type.scale));
  }
  if (type.kind == Kind::duration) return Type::from_format(type.format);
  if (type.kind == Kind::floating) return Type::from_format("g");
  return Type::from_format(type.kind == Kind::unsigned_integer ? "L" : "l");
}

Ranking ranking_for(const Type& type, Variant winner) {
  const auto [form, flip] = ranking_of(type);
  return {form, winner == Variant::least ? ~flip : flip};
}

// For `any`, the greatest number costs no more than the first, and is the same on every run.
Primitive choice_primitive(Form form, Variant variant, bool is_reproducible) {
  if (form != Form::string)
    return words_of(form) == 2 ? Primitive::wide_extreme : Primitive::extreme;
  if (variant == Variant::least) return Primitive::min_string;
  return variant == Variant::any && !is_reproducible ? Primitive::any_string
                                                     : Primitive::max_string;
}

/// Lowers one checked call.
class Lowering {
 public:
  Lowering(const Aggregate& aggregate, CheckedCall call, CallMode mode, InputSchema& input,
           StateLayout& layout)
      : aggregate_(aggregate),
        call_(std::move(call)),
        mode_(mode),
        input_(input),
        layout_(layout),
        result_{
            aggregate.name(), aggregate.function(), Type::from_format("g"), call_.finish, {}, {}} {}

  LoweredAggregate run() && {
    layout_.count_rows();
    if (!call_.columns.empty() || call_.filter) {
      accumulator_.condition =
          result_.condition.emplace(layout_.add_condition(call_.columns, call_.filter));
    }
    result_.is_sample = call_.variant == Variant::sample;
    lower();
    return std::move(result_);
  }

 private:
  const Type& type_of(std::size_t i) const { return input_.fields()[call_.columns[i]].type; }

  void lower() {
    switch (call_.finish) {
      case Finish::count:
        result_.type = Type::from_format("l");
        return;
      case Finish::sum:
        result_.type = sum_type(type_of(0), aggregate_.is_wide());
        [[fallthrough]];
      case Finish::mean:
        result_.scale = type_of(0).scale;
        return accumulate(sum_primitive(type_of(0), mode_.is_reproducible),
                          natural_form(type_of(0)));
      case Finish::chosen_value:
      case Finish::chosen_values:
        return choose();
      case Finish::variance:
      case Finish::deviation:
        result_.scale = 2 * type_of(0).scale;
        return accumulate(Primitive::moments, Form::real);
      case Finish::covariance:
      case Finish::correlation:
        result_.scale = type_of(0).scale + type_of(1).scale;
        accumulator_.second_input = add_input(1, Form::real);
        return accumulate(Primitive::co_moments, Form::real);
      case Finish::distinct_count:
        result_.type = Type::from_format("l");
        return list(ValueList::Kind::distinct);
      case Finish::distinct_estimate:
        result_.type = Type::from_format("l");
        return accumulate(Primitive::registers, Form::hash);
      case Finish::quantile:
        result_.scale = type_of(0).scale;
        result_.fraction = aggregate_.parameter().value_or(0.5);
        return list(call_.variant == Variant::approximate ? ValueList::Kind::rounded
                                                          : ValueList::Kind::all);
      case Finish::user:
        return call_user();
    }
  }

  std::size_t add_input(std::size_t argument, Form form) {
    std::optional<Word> magnitude;
    if (const std::size_t width = type_of(argument).width;
        form == Form::integer && width < sizeof(Word)) {
      magnitude = Word{1} << (8 * width);
    }
    return layout_.add_input(call_.columns[argument], form, magnitude);
  }

  void accumulate(Primitive primitive, Form form) {
    accumulator_.primitive = primitive;
    accumulator_.input = add_input(0, form);
    result_.accumulator = layout_.add_accumulator(accumulator_);
  }

  void list(ValueList::Kind kind) {
    result_.list = layout_.add_list({kind, call_.columns[0], accumulator_.condition});
  }

  /// Has an ordered dictionary rank by the order of its entries. Partial states hold values and no
  /// ranks, so in steps that order must be the values' own.
  void rank_by_dictionary(std::size_t& column) {
    if (call_.use != Use::ranks || !input_.fields()[column].is_ordered || mode_.takes_states)
      return;
    if (!mode_.gives_states) {
      column = input_.use_ranks(column);
    } else if (&column == &call_.columns.back()) {  // The first of two only breaks ties.
      input_.require_sorted(column);
    }
  }

  void choose() {
    const bool is_pair = call_.columns.size() == 2;
    result_.type = result_.function.starts_with("bool_") ? Type::from_format("b") : type_of(0);
    for (std::size_t& column : call_.columns) rank_by_dictionary(column);
    if (input_.fields()[call_.columns[0]].ranks_of) result_.ranks = call_.columns[0];
    const Ranking ranking = ranking_for(type_of(0), is_pair ? Variant::least : call_.variant);
    accumulator_.flip = ranking.flip;
    Primitive primitive = choice_primitive(ranking.form, call_.variant, mode_.is_reproducible);
    if (is_pair) {
      const Ranking by = ranking_for(type_of(1), call_.variant);
      accumulator_.second_input = add_input(1, by.form);
      accumulator_.second_flip = by.flip;
      primitive = Primitive::best_pair;
    } else if (call_.finish == Finish::chosen_values) {
      result_.type = Type::list_of(result_.type);
      accumulator_.parameter = static_cast<std::size_t>(*aggregate_.parameter());
      primitive = Primitive::best_few;
    }
    accumulate(primitive, ranking.form);
  }

  void call_user() {
    UserCall call{aggregate_.user_function(), {}, {}};
    const auto form_of = [&](std::size_t i) {
      const std::string& format = call.function->arguments[i];
      return format == "l" ? Form::integer : (format == "g" ? Form::real : Form::string);
    };
    for (std::size_t i = 0; i < call_.columns.size(); ++i) {
      call.inputs.push_back(add_input(i, form_of(i)));
      call.units.push_back(std::pow(10.0, type_of(i).scale));
    }
    result_.type = Type::from_format(call.function->result);
    accumulator_.parameter = layout_.add_user_call(call);
    accumulate(Primitive::user, form_of(0));
  }

  const Aggregate& aggregate_;
  CheckedCall call_;
  const CallMode mode_;
  InputSchema& input_;
  StateLayout& layout_;
  Accumulator accumulator_;
  LoweredAggregate result_;
};

}  // namespace

Ranking ranking_of(const Type& type) {
  const Form form = natural_form(type);
  const bool is_signed = form != Form::real && type.kind != Kind::unsigned_integer;
  return {form == Form::real ? Form::ordered_real : form, is_signed ? kSignBit : 0};
}

LoweredAggregate lower(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                       InputSchema& input, StateLayout& layout) {
  CheckedCall call = check_call(aggregate, schema, mode, input);
  return Lowering(aggregate, std::move(call), mode, input, layout).run();
}

}  // namespace keyfold::core
