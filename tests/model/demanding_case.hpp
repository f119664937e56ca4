#pragma once

#include "keyfold/query.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/encode.hpp"

namespace keyfold::test {

/// Rows that need every kind of memory: long keys, string states, wide sums, a dictionary.
struct DemandingCase {
  explicit DemandingCase(std::size_t rows, std::size_t groups, const char* key_format = "u")
      : frame{sample_column({"k", key_format}, Spread::scattered, rows, groups),
              sample_column({"j", "u", "c"}, Spread::dense, rows, 2),
              sample_column({"v", "l"}, Spread::scattered, rows, 50),
              sample_column({"s", "vu"}, Spread::scattered, rows, 60)} {}

  Frame frame;
  Query query{{"k", "j"}, {sum("v").wide(), max("s"), var_pop("v")}};
  Input input = encode(frame, {rows_of(frame) / 40 + 1});
  Answer answer = model(frame, query);
};

}  // namespace keyfold::test
