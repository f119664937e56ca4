// The types that both Arrow and DLPack have.
#pragma once

#include <nanobind/ndarray.h>

#include <array>
#include <cstdint>
#include <string_view>

namespace keyfold::python {

struct TensorType {
  nanobind::dlpack::dtype dtype;
  const char* format;  ///< Arrow's.
};

/// DLPack's booleans are bytes, which Arrow has as an extension of int8.
inline constexpr std::string_view kBool8 = "arrow.bool8";

/// The metadata of `kBool8`, in Arrow's encoding: a count of entries, and each text after its
/// length.
inline constexpr char kBool8Metadata[] =
    "\2\0\0\0"
    "\24\0\0\0ARROW:extension:name\13\0\0\0arrow.bool8"
    "\30\0\0\0ARROW:extension:metadata\0\0\0";

/// A format's first entry is the one without an extension.
inline constexpr auto kTensorTypes = std::to_array<TensorType>({
    {nanobind::dtype<std::int8_t>(), "c"},
    {nanobind::dtype<std::int16_t>(), "s"},
    {nanobind::dtype<std::int32_t>(), "i"},
    {nanobind::dtype<std::int64_t>(), "l"},
    {nanobind::dtype<std::uint8_t>(), "C"},
    {nanobind::dtype<std::uint16_t>(), "S"},
    {nanobind::dtype<std::uint32_t>(), "I"},
    {nanobind::dtype<std::uint64_t>(), "L"},
    {nanobind::dtype<float>(), "f"},
    {nanobind::dtype<double>(), "g"},
    {nanobind::dtype<bool>(), "c"},
});

}  // namespace keyfold::python
