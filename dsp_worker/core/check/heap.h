// Keeps account of the memory that a plugin allocates while we are calling it.
#pragma once

#include <stdbool.h>
#include <stddef.h>

/// Begins a new account. One with backtraces takes only sizes that were left in the last. [main]
void heap_open_account(bool with_backtraces);
/// Adds no more to the account, but still takes out what is freed. [main]
void heap_close_account(void);
/// Whether all in the account has been freed. [main]
bool heap_is_settled(void);
/// Logs the rest as leaks. [main]
void heap_log_leaks(void);

void heap_on_allocated(const void* memory, size_t size); // [any]
void heap_on_freed(const void* memory);                  // [any]
