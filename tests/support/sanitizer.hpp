#pragma once

namespace keyfold::test {

#ifdef KEYFOLD_THREAD_SANITIZER
inline constexpr bool kThreadSanitizer = true;
#else
inline constexpr bool kThreadSanitizer = false;
#endif

#ifdef __SANITIZE_ADDRESS__
inline constexpr bool kAnySanitizer = true;
#else
inline constexpr bool kAnySanitizer = kThreadSanitizer;
#endif

}  // namespace keyfold::test
