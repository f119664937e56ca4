#include "tests/gpu/stand_in/ledger.hpp"

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <set>
#include <utility>

namespace keyfold::gpu::stand_in {
namespace {

struct Ledger {
  std::mutex mutex;
  std::map<Call, std::size_t> calls;
  std::multiset<std::pair<Call, std::size_t>> doomed;
  std::map<std::string, int> handles;
  std::size_t bytes_read = 0;
  std::size_t bytes_loaded = 0;
  std::size_t stalls = 0;
  std::size_t uncrowded_bytes = SIZE_MAX;
  std::vector<std::string> compiler_options;
  std::vector<std::string> violations;
};

/// Never destroyed: handles may be released while the process exits.
Ledger* const kLedger = new Ledger;

template <typename Body>
auto with_ledger(const Body& body) {
  const std::lock_guard lock(kLedger->mutex);
  return body(*kLedger);
}

[[gnu::destructor]] void fail_the_process_on_violations() {
  const std::vector<std::string> violations = take_violations();
  if (violations.empty()) return;
  for (const std::string& text : violations) std::fprintf(stderr, "stand-in: %s\n", text.c_str());
  std::fflush(nullptr);
  std::_Exit(EXIT_FAILURE);
}

}  // namespace

bool is_to_fail(Call call) {
  return with_ledger([&](Ledger& ledger) {
    return ledger.doomed.contains({call, ++ledger.calls[call]});
  });
}

void count_handles(const std::string& kind, int change) {
  with_ledger([&](Ledger& ledger) {
    if ((ledger.handles[kind] += change) == 0) ledger.handles.erase(kind);
  });
}

void count_bytes_read(std::size_t bytes) {
  with_ledger([&](Ledger& ledger) { ledger.bytes_read += bytes; });
}

void count_bytes_loaded(std::size_t bytes) {
  with_ledger([&](Ledger& ledger) { ledger.bytes_loaded += bytes; });
}

void count_stall() {
  with_ledger([](Ledger& ledger) { ++ledger.stalls; });
}

void record_violation(const std::string& text) {
  with_ledger([&](Ledger& ledger) { ledger.violations.push_back(text); });
}

void record_compiler_options(std::vector<std::string> options) {
  with_ledger([&](Ledger& ledger) { ledger.compiler_options = std::move(options); });
}

std::vector<std::string> compiler_options() {
  return with_ledger([](Ledger& ledger) { return ledger.compiler_options; });
}

bool has_fault(std::string_view name) {
  const char* fault = std::getenv("STAND_IN_FAULT");
  return fault != nullptr && fault == name;
}

Crowding::Crowding(std::size_t bytes) {
  with_ledger([&](Ledger& ledger) { ledger.uncrowded_bytes = bytes; });
}

Crowding::~Crowding() {
  with_ledger([](Ledger& ledger) { ledger.uncrowded_bytes = SIZE_MAX; });
}

std::size_t uncrowded_bytes() {
  return with_ledger([](Ledger& ledger) { return ledger.uncrowded_bytes; });
}

Failure::Failure(Call call, std::size_t nth) : call_(call), number_(call_count(call) + nth) {
  with_ledger([&](Ledger& ledger) { ledger.doomed.emplace(call_, number_); });
}

Failure::~Failure() {
  with_ledger([&](Ledger& ledger) { ledger.doomed.erase(ledger.doomed.find({call_, number_})); });
}

bool Failure::happened() const { return call_count(call_) >= number_; }

std::size_t call_count(Call call) {
  return with_ledger([&](Ledger& ledger) { return ledger.calls[call]; });
}

std::size_t bytes_read() {
  return with_ledger([](Ledger& ledger) { return ledger.bytes_read; });
}

std::size_t bytes_loaded() {
  return with_ledger([](Ledger& ledger) { return ledger.bytes_loaded; });
}

std::size_t stalls() {
  return with_ledger([](Ledger& ledger) { return ledger.stalls; });
}

std::map<std::string, int> live_handles() {
  return with_ledger([](Ledger& ledger) { return ledger.handles; });
}

std::vector<std::string> take_violations() {
  return with_ledger([](Ledger& ledger) { return std::exchange(ledger.violations, {}); });
}

}  // namespace keyfold::gpu::stand_in
