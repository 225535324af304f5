#include "link.h"

#include "clock_out.h"

#include <math.h>

static float volume_of_outputs(const Shared* shared)
{
  if (shared->handover->is_inside_rig) {
    return 0;
  }
  const float volume = rig_state_volume(shared->rig);
  return volume > SILENT_DB && !shared->rig->muted ? volume : -INFINITY;
}

void rig_link_begin_period(RigLink* link, const Period* period, bool is_player)
{
  Shared* shared = link->shared;
  RigCycle* now = &link->now;
  const uint32_t scenes = now->scenes;
  const uint32_t panics = now->panics;
  rig_messages_read(&link->messages, period, now->clock.source == SOURCE_MIDI);
  rig_state_begin_cycle(shared->rig, period->cycle, shared->sample_rate, now);

  link->scene_due |= now->scenes != scenes;
  link->panic_due = link->is_active && now->panics != panics;
  link->is_active = true;
  shared->rig_volume = volume_of_outputs(shared);
  if (is_player && period->clock_buffer) {
    clock_out_send(shared, &now->clock, period->clock_buffer, period->frames);
  }
}

void rig_link_apply(RigLink* link, Controls* controls)
{
  // What was staged has not been announced, so only a look in every slot finds it.
  controls->has_collected &= !link->scene_due;
  if (link->panic_due) {
    controls_set(controls, link->shared->ports->count + HOST_PANIC, 1);
  }
  link->scene_due = link->panic_due = false;
}
