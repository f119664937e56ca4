// TPC-H query 1 as a whole Acero plan, with keyfold's node and with Acero's own. It prints the
// answer, and each plan's time on a table that is already in memory.
//
//     tpch_q1 lineitem.parquet [runs]

#include <arrow/acero/exec_plan.h>
#include <arrow/compute/cast.h>
#include <arrow/compute/expression.h>
#include <arrow/compute/initialize.h>
#include <arrow/io/file.h>
#include <arrow/scalar.h>
#include <arrow/table.h>
#include <arrow/util/thread_pool.h>
#include <parquet/arrow/reader.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

#include "keyfold_node.hpp"

namespace {

namespace ac = arrow::acero;
namespace cp = arrow::compute;
namespace kf = keyfold;
using arrow::Status;
using Table = std::shared_ptr<arrow::Table>;

struct Output {
  std::string function;
  std::string column;  // Empty for a count of rows.
  std::string name;
};

const std::vector<std::string> kKeys{"l_returnflag", "l_linestatus"};
const std::vector<Output> kOutputs{
    {"sum", "l_quantity", "sum_qty"},        {"sum", "l_extendedprice", "sum_base_price"},
    {"sum", "disc_price", "sum_disc_price"}, {"sum", "charge", "sum_charge"},
    {"mean", "l_quantity", "avg_qty"},       {"mean", "l_extendedprice", "avg_price"},
    {"mean", "l_discount", "avg_disc"},      {"count", "", "count_order"}};
/// 1998-12-01 less 90 days, in days since 1970.
constexpr int kLastShipDate = 10'471;

arrow::Result<Table> read_lineitem(const std::string& path) {
  ARROW_ASSIGN_OR_RAISE(const auto file, arrow::io::ReadableFile::Open(path));
  ARROW_ASSIGN_OR_RAISE(const auto reader,
                        parquet::arrow::OpenFile(file, arrow::default_memory_pool()));
  std::shared_ptr<arrow::Schema> schema;
  ARROW_RETURN_NOT_OK(reader->GetSchema(&schema));

  arrow::FieldVector fields;
  arrow::ChunkedArrayVector columns;
  for (const std::string name : {"l_returnflag", "l_linestatus", "l_quantity", "l_extendedprice",
                                 "l_discount", "l_tax", "l_shipdate"}) {
    ARROW_RETURN_NOT_OK(schema->CanReferenceFieldByName(name));
    std::shared_ptr<arrow::ChunkedArray> column;
    ARROW_RETURN_NOT_OK(reader->ReadColumn(schema->GetFieldIndex(name), &column));
    if (column->type()->id() == arrow::Type::STRING_VIEW) {  // Acero's own node takes no views.
      ARROW_ASSIGN_OR_RAISE(const arrow::Datum strings, cp::Cast(column, arrow::utf8()));
      column = strings.chunked_array();
    }
    fields.push_back(arrow::field(name, column->type()));
    columns.push_back(column);
  }
  return arrow::Table::Make(arrow::schema(fields), columns);
}

ac::Declaration keyfold_aggregate() {
  kf::Query query{.keys = kKeys};
  for (const auto& [function, column, name] : kOutputs) {
    query.aggregates.push_back(
        (column.empty() ? kf::count() : kf::Aggregate(function, {column})).as(name));
  }
  return {"keyfold", keyfold_acero::KeyfoldNodeOptions(query)};
}

ac::Declaration acero_aggregate() {
  std::vector<cp::Aggregate> aggregates;
  aggregates.reserve(kOutputs.size());
  for (const auto& [function, column, name] : kOutputs) {
    aggregates.push_back(column.empty() ? cp::Aggregate("hash_count_all", name)
                                        : cp::Aggregate("hash_" + function, column, name));
  }
  return {"aggregate", ac::AggregateNodeOptions(aggregates, {kKeys.begin(), kKeys.end()})};
}

ac::Declaration query1(const Table& lineitem, const ac::Declaration& aggregate) {
  const auto shipped =
      cp::less_equal(cp::field_ref("l_shipdate"), cp::literal(arrow::Date32Scalar(kLastShipDate)));
  const auto one = cp::literal(arrow::Decimal128Scalar(100, arrow::decimal128(3, 2)));
  const auto disc_price = cp::call(
      "multiply",
      {cp::field_ref("l_extendedprice"), cp::call("subtract", {one, cp::field_ref("l_discount")})});
  // A product's precision is the sum of its factors'. The cast, which is checked, keeps it low.
  const auto charge =
      cp::call("multiply", {cp::call("cast", {cp::field_ref("disc_price")},
                                     cp::CastOptions::Safe(arrow::decimal128(18, 4))),
                            cp::call("add", {one, cp::field_ref("l_tax")})});

  std::vector<std::string> names{kKeys[0],          kKeys[1],     "l_quantity",
                                 "l_extendedprice", "l_discount", "l_tax"};
  const auto with_column = [&names](const std::string& name, const cp::Expression& value) {
    std::vector<cp::Expression> values(names.size() + 1, value);
    std::transform(names.begin(), names.end(), values.begin(), cp::field_ref);
    names.push_back(name);
    return ac::Declaration("project", ac::ProjectNodeOptions(values, names));
  };
  const cp::Ordering by_keys({cp::SortKey(kKeys[0]), cp::SortKey(kKeys[1])});
  return ac::Declaration::Sequence({{"table_source", ac::TableSourceNodeOptions(lineitem)},
                                    {"filter", ac::FilterNodeOptions(shipped)},
                                    with_column("disc_price", disc_price),
                                    with_column("charge", charge),
                                    aggregate,
                                    {"order_by", ac::OrderByNodeOptions(by_keys)}});
}

struct Contender {
  ac::Declaration plan;
  Table answer{};
  std::vector<double> ms{};

  Status run() {
    const auto start = std::chrono::steady_clock::now();
    ARROW_ASSIGN_OR_RAISE(answer, ac::DeclarationToTable(plan));
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    ms.push_back(elapsed.count() * 1e3);
    return Status::OK();
  }

  double median_ms() {
    std::sort(ms.begin(), ms.end());
    return ms[ms.size() / 2];
  }
};

/// Means are left out: Acero rounds them to the input's scale, and keyfold gives doubles.
Status compare(const arrow::Table& ours, const arrow::Table& theirs) {
  for (const auto& [function, column, name] : kOutputs) {
    if (function != "mean" && !ours.GetColumnByName(name)->Equals(theirs.GetColumnByName(name))) {
      return Status::Invalid("the two plans differ in ", name);
    }
  }
  return Status::OK();
}

Status print(const arrow::Table& table) {
  for (int64_t row = -1; row < table.num_rows(); ++row) {
    for (int i = 0; i < table.num_columns(); ++i) {
      std::string text = table.field(i)->name();
      if (row >= 0) {
        ARROW_ASSIGN_OR_RAISE(const auto value, table.column(i)->GetScalar(row));
        text = value->ToString();
      }
      std::printf("%s%c", text.c_str(), i + 1 < table.num_columns() ? '|' : '\n');
    }
  }
  return Status::OK();
}

Status race(const std::string& path, int runs) {
  ARROW_RETURN_NOT_OK(cp::Initialize());
  ARROW_RETURN_NOT_OK(keyfold_acero::register_node());
  ARROW_ASSIGN_OR_RAISE(const Table lineitem, read_lineitem(path));

  Contender ours{query1(lineitem, keyfold_aggregate())};
  Contender theirs{query1(lineitem, acero_aggregate())};
  for (int run = 0; run < runs; ++run) {
    ARROW_RETURN_NOT_OK(theirs.run());
    ARROW_RETURN_NOT_OK(ours.run());
  }
  ARROW_RETURN_NOT_OK(compare(*ours.answer, *theirs.answer));
  ARROW_RETURN_NOT_OK(print(*ours.answer));
  std::printf("\n%lld rows, %d threads, median of %d runs\n",
              static_cast<long long>(lineitem->num_rows()), arrow::GetCpuThreadPoolCapacity(),
              runs);
  std::printf("with keyfold's node: %.0f ms\nwith Acero's node:   %.0f ms\n", ours.median_ms(),
              theirs.median_ms());
  return Status::OK();
}

}  // namespace

int main(int argc, char** argv) {
  const int runs = argc == 3 ? std::atoi(argv[2]) : 9;
  if (argc < 2 || argc > 3 || runs < 1) {
    std::fputs("usage: tpch_q1 lineitem.parquet [runs, at least 1]\n", stderr);
    return 2;
  }
  const Status status = race(argv[1], runs);
  if (!status.ok()) std::fprintf(stderr, "%s\n", status.ToString().c_str());
  return status.ok() ? 0 : 1;
}
