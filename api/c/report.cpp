#include "api/c/report.hpp"

namespace keyfold::c {
namespace {

struct alignas(std::max_align_t) PieceHeader {
  Report* report;
};

}  // namespace

Report* Report::of(const void* piece) noexcept {
  return static_cast<const PieceHeader*>(piece)[-1].report;
}

const char* Report::text(std::string_view text) {
  char* copy = array<char>(text.size() + 1);
  text.copy(copy, text.size());
  return copy;
}

void* Report::allocate(std::size_t bytes) {
  return new (memory_.allocate(sizeof(PieceHeader) + bytes)) PieceHeader{this} + 1;
}

}  // namespace keyfold::c

void keyfold_free(const void* report) {
  if (report != nullptr) delete keyfold::c::Report::of(report);
}
