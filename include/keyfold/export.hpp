#pragma once

/// Marks a symbol as public. Everything else is hidden.
#define KEYFOLD_API __attribute__((visibility("default")))
