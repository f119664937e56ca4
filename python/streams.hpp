// Reading Arrow's streams, and making them.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/arrow.hpp"
#include "keyfold/error.hpp"

namespace keyfold::python {

inline std::string_view text_or_empty(const char* text) { return text == nullptr ? "" : text; }

/// Calls the stream's `get_schema` or `get_next`, and throws `io` if that fails.
template <typename Struct, typename Out>
void read_from(Owned<Struct>& stream, int (*callback)(Struct*, Out*), Out* out) {
  if (callback(stream.get(), out) == 0) return;
  const auto get_message = stream->get_last_error;
  throw Error(ErrorCode::io,
              "the input stream failed: " +
                  std::string(get_message ? text_or_empty(get_message(stream.get())) : ""));
}

std::vector<std::string> column_names(const ArrowSchema& schema);

/// The first column of `expected` whose place in `given` has another name or type, if there is one.
/// A batch does not say what its buffers hold, so one of another schema would be misread.
std::optional<std::int64_t> first_mismatch(const ArrowSchema& given, const ArrowSchema& expected);

/// The base of a class that produces a stream's batches.
class BatchSource {
 public:
  BatchSource() = default;
  BatchSource(const BatchSource&) = delete;
  BatchSource& operator=(const BatchSource&) = delete;
  virtual ~BatchSource() = default;

  virtual Schema schema() = 0;
  /// An empty `Batch` at the end.
  virtual Batch next() = 0;
};

/// A stream that owns `source`. What the source throws becomes the stream's last error.
Stream to_stream(std::unique_ptr<BatchSource> source);

}  // namespace keyfold::python
