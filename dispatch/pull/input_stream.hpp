// Reading a caller's Arrow stream, whose failures become errors of keyfold's.
#pragma once

#include <system_error>

#include "core/fail.hpp"
#include "keyfold/arrow.hpp"

namespace keyfold::detail {

/// Calls a callback of the stream. Arrow forbids it to throw, but one written in C++ may.
template <typename Struct, typename Out>
void call_stream(Owned<Struct>& stream, int (*callback)(Struct*, Out*), Out* out) {
  int status = 0;
  try {
    status = callback(stream.get(), out);
  } catch (...) {
    const Error error = core::current_error();
    if (error.code() != ErrorCode::internal) throw;
    core::fail(ErrorCode::io, "the input stream failed: {}", error.what());
  }
  if (status == 0) return;
  const char* message =
      stream->get_last_error == nullptr ? nullptr : stream->get_last_error(stream.get());
  core::fail(ErrorCode::io, "the input stream failed: {}",
             message != nullptr ? message : std::generic_category().message(status));
}

template <typename Array, typename Struct>
Array read_next(Owned<Struct>& stream) {
  Array array{};
  call_stream(stream, stream->get_next, &array);
  return array;
}

}  // namespace keyfold::detail
