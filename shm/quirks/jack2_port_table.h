/* jack2's library (1.9.21, 1.9.22) locks the server's table of ports in every client.

   That maps in some 100 MB, of which a client uses a few pages, and which the server keeps in
   memory anyway. It adds some 20 ms to a join, and slows a death, which every client downstream
   has to wait for. */
#pragma once

/// Call once libjack is loaded, before the first client is opened. [main]
void jack2_port_table_leave_unlocked(void);
