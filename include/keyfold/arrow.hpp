#pragma once

#include <utility>

#include "keyfold/arrow_abi.h"

namespace keyfold {

/// Owns one struct of Arrow's C interfaces and releases it exactly once.
template <typename Struct>
class Owned {
 public:
  /// Holds nothing. Pass `get()` to a producer to fill it.
  Owned() = default;
  /// Takes over `source` and marks it released.
  Owned(Struct&& source) noexcept : raw_(source) { source.release = nullptr; }
  Owned(Owned&& other) noexcept : raw_(other.take()) {}
  Owned& operator=(Owned&& other) noexcept {
    Owned old(std::exchange(raw_, other.take()));
    return *this;
  }
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() {
    if (raw_.release != nullptr) raw_.release(&raw_);
  }

  explicit operator bool() const noexcept { return raw_.release != nullptr; }
  operator const Struct&() const noexcept { return raw_; }
  Struct* get() noexcept { return &raw_; }
  const Struct* get() const noexcept { return &raw_; }
  const Struct* operator->() const noexcept { return &raw_; }

  /// Gives up the struct. The caller must release it.
  [[nodiscard]] Struct take() noexcept { return std::exchange(raw_, Struct{}); }

 private:
  Struct raw_{};
};

/// The names and types of a batch's columns: a struct type with one child a column.
using Schema = Owned<ArrowSchema>;
/// Rows in columns: a struct array with one child a column.
using Batch = Owned<ArrowArray>;
/// A schema and a sequence of batches.
using Stream = Owned<ArrowArrayStream>;
/// The same for batches that say which device they are on.
using DeviceStream = Owned<ArrowDeviceArrayStream>;

}  // namespace keyfold
