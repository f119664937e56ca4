#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

#include "keyfold/export.hpp"

namespace keyfold {

enum class ErrorCode {
  invalid_argument = 1,  ///< An unknown column or option, a wrong type, an inconsistent batch.
  unsupported,           ///< A type or function that keyfold does not run.
  overflow,              ///< A final sum does not fit its type.
  out_of_memory,         ///< The limit cannot be kept, or the system refused memory.
  io,                    ///< The input stream or a spill file failed.
  device,                ///< No such device, or its driver failed.
  cancelled,             ///< The caller asked to stop.
  internal,              ///< An exception that keyfold did not expect. Trying again will not help.
};

/// The enumerator's name, such as "overflow".
KEYFOLD_API std::string_view to_string(ErrorCode code) noexcept;

/// What keyfold throws. The message names the column, function or option at fault.
class KEYFOLD_API Error : public std::runtime_error {
 public:
  Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}

  ErrorCode code() const noexcept { return code_; }

 private:
  ErrorCode code_;
};

}  // namespace keyfold
