#include "api/c/boundary.hpp"

#include <algorithm>
#include <cstring>

#include "keyfold/keyfold.hpp"

namespace keyfold::c {
namespace {

/// No struct will grow to this size, so a greater one was never set.
constexpr std::size_t kMaxStructSize = 4096;

KeyfoldStatus status_of(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid_argument:
      return KEYFOLD_INVALID_ARGUMENT;
    case ErrorCode::unsupported:
      return KEYFOLD_UNSUPPORTED;
    case ErrorCode::overflow:
      return KEYFOLD_OVERFLOW;
    case ErrorCode::out_of_memory:
      return KEYFOLD_OUT_OF_MEMORY;
    case ErrorCode::io:
      return KEYFOLD_IO;
    case ErrorCode::device:
      return KEYFOLD_DEVICE;
    case ErrorCode::cancelled:
      return KEYFOLD_CANCELLED;
    case ErrorCode::internal:
      break;
  }
  return KEYFOLD_INTERNAL;
}

void write_message(std::string_view message, KeyfoldError* error) {
  if (error == nullptr) return;
  std::size_t length = std::min(message.size(), sizeof error->message - 1);
  while (length > 0 && length < message.size() && (message[length] & 0xC0) == 0x80) --length;
  error->message[message.copy(error->message, length)] = '\0';
}

}  // namespace

KeyfoldStatus translate_error(KeyfoldError* error) noexcept {
  const Error failure = core::current_error();
  write_message(failure.what(), error);
  return status_of(failure.code());
}

std::size_t size_tag(const void* given, std::string_view type) {
  const std::size_t size = *static_cast<const std::size_t*>(given);
  if (size == 0 || size % sizeof size != 0 || size > kMaxStructSize) {
    core::fail(ErrorCode::invalid_argument, "{0}.size is {1}; set it to sizeof({0})", type, size);
  }
  return size;
}

void read_sized(const void* given, void* known, std::size_t known_size, std::string_view type) {
  const std::string_view bytes(static_cast<const char*>(given), size_tag(given, type));
  if (const std::size_t set = bytes.find_first_not_of('\0', known_size); set != bytes.npos) {
    core::fail(ErrorCode::unsupported,
               "{} sets a field at byte {}, but keyfold {} knows only its first {} bytes; leave "
               "newer fields zero, or use a newer library",
               type, set, version(), known_size);
  }
  std::memcpy(known, given, std::min(bytes.size(), known_size));
}

}  // namespace keyfold::c

// Both texts are literals, so they end in a zero byte.

const char* keyfold_status_name(KeyfoldStatus status) {
  return status == KEYFOLD_OK ? "ok" : to_string(static_cast<keyfold::ErrorCode>(status)).data();
}

const char* keyfold_version() { return keyfold::version().data(); }
