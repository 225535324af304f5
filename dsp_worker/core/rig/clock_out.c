#include "clock_out.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <math.h>

#define TICKS_PER_SIXTEENTH 6
/// After a longer gap, the receiver is told where we are, and is not hurried there.
#define MOST_LATE_TICKS 24

static void send(void* buffer, uint32_t frame, uint8_t status)
{
  jack_midi_event_write(buffer, frame, &status, 1);
}

static void send_start(void* buffer, uint32_t frame, uint64_t sixteenths)
{
  if (sixteenths) {
    const uint8_t position[] = {LV2_MIDI_MSG_SONG_POS, sixteenths & 0x7FU,
                                (sixteenths >> 7U) & 0x7FU};
    jack_midi_event_write(buffer, frame, position, sizeof(position));
  }
  send(buffer, frame, sixteenths ? LV2_MIDI_MSG_CONTINUE : LV2_MIDI_MSG_START);
}

void clock_out_send(const Shared* shared, const Clock* clock, void* buffer, uint32_t frames)
{
  SentClock* sent = &shared->rig->sent;
  const bool is_ours = clock->source != SOURCE_JACK;
  const bool is_lost = !(fabs(clock->pulses - sent->next_pulse) <= MOST_LATE_TICKS);
  if (is_lost) {
    sent->next_pulse = ceil(clock->pulses);
  }
  if (sent->rolling && (!is_ours || !clock->rolling || is_lost || sent->starts != clock->starts)) {
    send(buffer, 0, LV2_MIDI_MSG_STOP);
    sent->rolling = false;
  }

  const double speed = clock_ticks_per_frame(clock, shared->sample_rate);
  for (; is_ours; ++sent->next_pulse) {
    const double ahead = sent->next_pulse - clock->pulses;
    const double frame = fmax(round(ahead / speed), 0);
    if (frame >= frames) {
      break;
    }
    // A song position can name no finer place than a sixteenth.
    const int64_t tick = llround(clock->ticks + ahead);
    if (clock->rolling && !sent->rolling && tick >= 0 && tick % TICKS_PER_SIXTEENTH == 0) {
      send_start(buffer, (uint32_t)frame, (uint64_t)tick / TICKS_PER_SIXTEENTH);
      sent->rolling = true;
      sent->starts = clock->starts;
    }
    send(buffer, (uint32_t)frame, LV2_MIDI_MSG_CLOCK);
  }
}
