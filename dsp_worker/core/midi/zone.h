/* A keyboard zone: which MIDI reaches a plugin, on what channel and at what pitch.

   The zone may change between any two messages, and nothing is sent when it does. Instead each key
   and pedal is remembered with where it went, and its release goes there too. A channel that has
   missed a pedal or a wheel catches up just before its next note.

   With the default settings, every message passes as it is. */
#pragma once

#include "../midi_state.h"

/// For one MIDI input.
typedef struct {
  const float* settings; ///< By ZoneSetting
  uint16_t changed;      ///< A bit for each channel of `routes` that has yet to be saved
  MidiRoutes routes;
  uint16_t holders[16][128]; ///< By channel and note as sent: how many keys hold it
  uint8_t held[16][16];      ///< By channel as played, and as sent: how many keys are down
} Zone;

/// Takes any whole and valid message, and gives the sink what the plugin is to get. [audio]
void zone_route(Zone* zone, const uint8_t* message, uint32_t size, MidiSink sink, void* context);
/// For when the plugin's notes have been ended, and its pedals lifted, by other means. [audio]
void zone_release(Zone* zone);
void zone_load(Zone* zone, const MidiRoutes* saved); // [audio]
/// Copies what has changed since it was loaded or last saved. [audio]
void zone_save(Zone* zone, MidiRoutes* saved);
