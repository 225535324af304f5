// JACK keeps a dead client in its graph for as long as any process holds that client's socket.
#pragma once

#include <stdint.h>

/// Names those that lead to the server. Any process that the plugin forks closes them. [main]
void sockets_set(const int* fds, uint32_t count);
/// The server drops our clients at once. Only on the way to an exit. [any, signal-safe]
void sockets_hang_up(void);
