/* jack2's library opens the server's metadata database in every client (1.9.21, 1.9.22).

   One that dies never gives back its part of it. After some hundreds of deaths the database is
   full, and no program's ports get pretty names until jackd is restarted. A DSP is expected to
   die, and has no use for metadata. */
#pragma once

/// Call before the first client is opened. libjack then does without the database. [main]
void jack2_metadata_refuse(void);
