#pragma once

#include <cstddef>
#include <memory>
#include <memory_resource>
#include <string_view>
#include <type_traits>

#include "api/c/boundary.hpp"

namespace keyfold::c {

/// The memory of one report: plain structs and texts that point to one another. Each piece follows
/// a pointer to its report, so `keyfold_free` needs to know nothing of its type.
class Report {
 public:
  static Report* of(const void* piece) noexcept;

  /// `count` values, all zero.
  template <typename T>
  T* array(std::size_t count) {
    static_assert(std::is_trivially_destructible_v<T>);
    auto* values = static_cast<T*>(allocate(sizeof(T[1]) * count));
    std::uninitialized_value_construct_n(values, count);
    return values;
  }

  template <typename T>
  T* keep(const T& value) {
    return &(*array<T>(1) = value);
  }

  const char* text(std::string_view text);

  /// What `convert` makes of each item, linked through `next`. Null if there are none.
  template <typename Items, typename Convert>
  auto list(const Items& items, const Convert& convert) {
    using Node = decltype(convert(*items.begin()));
    const Node* head = nullptr;
    for (auto item = items.rbegin(); item != items.rend(); ++item) {
      Node* node = keep(convert(*item));
      node->next = head;
      head = node;
    }
    return head;
  }

 private:
  void* allocate(std::size_t bytes);

  std::pmr::monotonic_buffer_resource memory_{std::pmr::new_delete_resource()};
};

/// A call whose answer is the piece that `write` returns, of the report that it is given.
template <typename T, typename Write>
KeyfoldStatus give_report(const T** out, KeyfoldError* error, const Write& write) {
  return give(out, error, [&] {
    auto report = std::make_unique<Report>();
    const T* root = write(*report);
    if (root != nullptr) static_cast<void>(report.release());  // Until `keyfold_free`.
    return root;
  });
}

}  // namespace keyfold::c
