#pragma once

#include "tests/model/palette.hpp"
#include "tests/model/scenario.hpp"

namespace keyfold::test {

/// A small query that launches every kernel, and takes every operation through it.
inline Scenario workout(std::size_t rows) {
  return {{sample_column({"text", "u", "s"}, Spread::scattered, rows, rows / 8),
           sample_column({"flag", "b"}, Spread::dense, rows, 2),
           sample_column({"signed", "l"}, Spread::extreme, rows, 20),
           sample_column({"unsigned", "L"}, Spread::extreme, rows, 20),
           sample_column({"decimal", "d:30,2"}, Spread::scattered, rows, 20),
           sample_column({"real", "g"}, Spread::dense, rows, 20)},
          {{"text", "flag"},
           {sum("signed").wide(), sum("unsigned").wide().where("flag"), sum("decimal"),
            min("decimal"), sum("real"), max("text"), bit_xor("signed"), corr("real", "decimal")}},
          {rows / 2},
          {}};
}

}  // namespace keyfold::test
