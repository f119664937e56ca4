#include "api/c/options.hpp"

#include <algorithm>
#include <cstring>
#include <type_traits>

#include "api/c/boundary.hpp"
#include "api/c/handles.hpp"
#include "keyfold/page_cache.hpp"

namespace keyfold::c {
namespace {

class CallbackSource final : public MemorySource {
 public:
  explicit CallbackSource(const KeyfoldMemorySource* given)
      : given_(read_sized(*required(given, "source"), "KeyfoldMemorySource")) {
    required(given_.reserve, "reserve");
    required(given_.release, "release");
  }

  bool reserve(std::uint64_t bytes, bool is_needed) noexcept override {
    return given_.reserve(bytes, is_needed, given_.user_data);
  }
  void release(std::uint64_t bytes) noexcept override { given_.release(bytes, given_.user_data); }

 private:
  const KeyfoldMemorySource given_;
};

}  // namespace

// Padding would hold garbage where a later release has a field.
static_assert(std::has_unique_object_representations_v<KeyfoldOptions>);

Options read_options(const KeyfoldOptions* options) {
  Options read;
  if (options == nullptr) return read;
  const KeyfoldOptions given = read_sized(*options, "KeyfoldOptions");
  const auto unless_zero = [](auto& option, auto value) {
    if (value != decltype(value){}) option = value;
  };
  unless_zero(read.device, given.device);
  unless_zero(read.strategy, given.strategy);
  unless_zero(read.updates, given.updates);
  unless_zero(read.preaggregate, given.preaggregate);
  unless_zero(read.threads, given.threads);
  unless_zero(read.groups_per_unit, given.groups_per_unit);
  unless_zero(read.group_size, given.group_size);
  unless_zero(read.memory_limit, given.memory_limit);
  unless_zero(read.spill_dir, given.spill_dir);
  unless_zero(read.device_memory_limit, given.device_memory_limit);
  unless_zero(read.step, given.step);
  unless_zero(read.input_schema, given.input_schema);
  unless_zero(read.expected_groups, given.expected_groups);
  read.reproducible = given.reproducible != 0;
  read.profile = given.profile != 0;
  read.result_on_device = given.result_on_device != 0;
  read.stable_dictionaries = given.stable_dictionaries != 0;
  read.sorted_input = given.sorted_input != 0;
  read.emit_early = given.emit_early != 0;
  read.batch_rows = given.batch_rows;
  read.non_null_counts = given.non_null_counts != 0;
  read.create_spill_dir = given.create_spill_dir != 0;
  if (given.part != nullptr) read.part = *given.part;
  read.autotune = given.disable_autotune == 0;
  if (given.memory_pool != nullptr) read.memory_pool = given.memory_pool->value;
  if (given.cancel != nullptr) read.cancel = given.cancel->value;
  if (given.on_progress != nullptr) {
    read.on_progress = [callback = given.on_progress, data = given.user_data](const Progress& now) {
      KeyfoldProgress progress{};
      progress.size = sizeof progress;
      write_progress(now, &progress);
      return callback(&progress, data);
    };
  }
  return read;
}

void write_progress(const Progress& progress, KeyfoldProgress* out) {
  const KeyfoldProgress known{.size = size_tag(required(out, "progress"), "KeyfoldProgress"),
                              .rows = progress.rows,
                              .has_all_rows = progress.has_all_rows ? 1 : 0,
                              .merged = progress.merged};
  std::memset(out, 0, known.size);
  std::memcpy(out, &known, std::min(known.size, sizeof known));
}

}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_cancel_token_create(KeyfoldCancelToken** out, KeyfoldError* error) {
  return give(out, error, [] { return new KeyfoldCancelToken; });
}

KeyfoldStatus keyfold_cancel_token_create_polling(bool (*is_interrupted)(void*), void* user_data,
                                                  KeyfoldCancelToken** out, KeyfoldError* error) {
  return give(out, error, [&] {
    required(is_interrupted, "is_interrupted");
    return new KeyfoldCancelToken{CancelToken([=] { return is_interrupted(user_data); })};
  });
}

void keyfold_cancel_token_cancel(KeyfoldCancelToken* token) {
  if (token != nullptr) token->value.cancel();
}

bool keyfold_cancel_token_cancelled(const KeyfoldCancelToken* token) {
  return token != nullptr && token->value.cancelled();
}

void keyfold_cancel_token_free(KeyfoldCancelToken* token) { delete token; }

KeyfoldStatus keyfold_memory_pool_create(uint64_t limit, KeyfoldMemoryPool** out,
                                         KeyfoldError* error) {
  return give(out, error, [&] { return new KeyfoldMemoryPool{MemoryPool(limit)}; });
}

KeyfoldStatus keyfold_memory_pool_create_with_source(uint64_t limit,
                                                     const KeyfoldMemorySource* source,
                                                     KeyfoldMemoryPool** out, KeyfoldError* error) {
  return give(out, error, [&] {
    return new KeyfoldMemoryPool{MemoryPool(limit, std::make_shared<CallbackSource>(source))};
  });
}

KeyfoldStatus keyfold_memory_pool_reclaim(KeyfoldMemoryPool* pool, uint64_t bytes, uint64_t* out,
                                          KeyfoldError* error) {
  return give(out, error, [&] { return unwrap(pool).reclaim(bytes); });
}

uint64_t keyfold_memory_pool_limit(const KeyfoldMemoryPool* pool) {
  return pool == nullptr ? 0 : pool->value.limit();
}

uint64_t keyfold_memory_pool_used(const KeyfoldMemoryPool* pool) {
  return pool == nullptr ? 0 : pool->value.used();
}

uint64_t keyfold_memory_pool_peak(const KeyfoldMemoryPool* pool) {
  return pool == nullptr ? 0 : pool->value.peak();
}

void keyfold_memory_pool_free(KeyfoldMemoryPool* pool) { delete pool; }

void keyfold_set_page_cache_limit(uint64_t bytes) { set_page_cache_limit(bytes); }
void keyfold_clear_page_cache() { clear_page_cache(); }
uint64_t keyfold_page_cache_bytes() { return page_cache_bytes(); }
