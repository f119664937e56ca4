// What every function of the C API does at its edge: check pointers, and let no exception out.
#pragma once

#include <cstddef>
#include <string_view>

#include "core/fail.hpp"
#include "keyfold/keyfold.h"

namespace keyfold::c {

/// The exception being handled, as a status and a message.
KeyfoldStatus translate_error(KeyfoldError* error) noexcept;

template <typename Body>
KeyfoldStatus call(KeyfoldError* error, const Body& body) {
  try {
    body();
    return KEYFOLD_OK;
  } catch (...) {
    if (core::is_thread_exiting()) throw;
    return translate_error(error);
  }
}

/// `pointer`, which the header calls `name`, unless it is null.
template <typename T>
T* required(T* pointer, std::string_view name) {
  if (pointer == nullptr) core::fail(ErrorCode::invalid_argument, "'{}' is NULL", name);
  return pointer;
}

/// A call whose answer goes to `out`, which is left zeroed if `make` throws.
template <typename T, typename Make>
KeyfoldStatus give(T* out, KeyfoldError* error, const Make& make) {
  return call(error, [&] {
    *required(out, "out") = T{};
    *out = make();
  });
}

/// The `size` at the head of a caller's struct, if a release could have had it.
std::size_t size_tag(const void* given, std::string_view type);

/// Copies a caller's struct over the zeroed `known`, unless it sets a field beyond that.
void read_sized(const void* given, void* known, std::size_t known_size, std::string_view type);

/// A struct from a program that was built with any release's header, as this release has it.
template <typename Struct>
Struct read_sized(const Struct& given, std::string_view type) {
  Struct known{};
  read_sized(&given, &known, sizeof known, type);
  return known;
}

}  // namespace keyfold::c
