#include "keyfold/planning.hpp"

#include "core/fail.hpp"
#include "core/plan.hpp"

namespace keyfold {

Schema output_schema(const ArrowSchema& input, const Query& query, const Options& options) {
  return core::with_errors(
      [&] { return core::export_schema(core::Plan(input, query, options).output()); });
}

}  // namespace keyfold
