#include "feedback.h"

/// What a MIDI cable carries.
#define MESSAGES_PER_SECOND 1000
/// PipeWire lists a link a little before it carries anything.
#define SETTLING_MS 100
/// How late an echo may be: the controller's own time, and JACK's both ways.
#define ECHO_MS 60
#define ECHO_PERIODS 4

static uint32_t count_of(const Feedback* feedback)
{
  return feedback->map->count < MAX_BINDINGS ? feedback->map->count : MAX_BINDINGS;
}

static bool is_absolute(const MidiBinding* binding)
{
  return !(binding->flags & BIND_TOGGLE) && !binding_is_relative(binding);
}

static bool awaits_echo(const Indicator* indicator)
{
  return indicator->recent[0] || indicator->recent[1];
}

void feedback_restart(Feedback* feedback, const MidiMap* map)
{
  feedback->map = map;
  feedback->now = feedback->next = 0;
  feedback->has_settled = false;
  for (uint32_t i = 0; i < count_of(feedback); ++i) {
    feedback->indicators[i] = (Indicator){.value = NAN};
  }
}

static bool is_echo_for(const MidiBinding* binding, Indicator* indicator,
                        const ControlMessage* message)
{
  if (message->number != binding->number) {
    const bool is_echo = indicator->ignores_fine_half;
    indicator->ignores_fine_half = false;
    return is_echo;
  }

  const unsigned coarse =
    binding->status == LV2_MIDI_MSG_BENDER ? message->data >> 7U : message->data;
  const bool is_recent = indicator->recent[coarse / 64] >> (coarse % 64) & 1U;
  if (indicator->echo == ECHO_UNKNOWN && awaits_echo(indicator)) {
    indicator->echo = is_recent ? ECHO_EXPECTED : ECHO_NONE;
  }
  const bool is_echo = is_recent && indicator->echo == ECHO_EXPECTED;
  indicator->has_echoed |= is_echo;
  indicator->ignores_fine_half = is_echo;
  // However late it comes, a fader's report that it has got there must not round the value.
  return is_echo || (is_absolute(binding) && binding->encoding != ENCODING_14_BIT &&
                     indicator->sent == message->data + 1);
}

bool feedback_is_echo(Feedback* feedback, const ControlMessage* message)
{
  bool is_echo = false;
  for (uint32_t i = 0; i < count_of(feedback); ++i) {
    const MidiBinding* binding = &feedback->map->bindings[i];
    if (binding_matches(binding, message)) {
      is_echo |= is_echo_for(binding, &feedback->indicators[i], message);
    }
  }
  return is_echo;
}

uint64_t feedback_possible_echoes(const Feedback* feedback, uint32_t binding, bool upper_half)
{
  const Indicator* indicator = &feedback->indicators[binding];
  const unsigned sent = indicator->sent - 1U;
  const bool has_sent = is_absolute(&feedback->map->bindings[binding]) && sent / 64 == upper_half;
  return (indicator->echo == ECHO_NONE ? 0 : indicator->recent[upper_half]) |
         ((uint64_t)has_sent << (sent % 64));
}

void feedback_note_move(Feedback* feedback, uint32_t binding, const Knob* knob, bool has_set)
{
  Indicator* indicator = &feedback->indicators[binding];
  const MidiBinding* bound = &feedback->map->bindings[binding];
  indicator->sent = 0;
  if (bound->flags & BIND_TOGGLE) {
    // Some switches wait to be lit, and others light themselves and go dark when let go.
    indicator->shown = has_set ? 0 : knob->data + 1;
    indicator->value = NAN;
  } else if (is_absolute(bound)) {
    indicator->shown = knob->data + 1;
    indicator->value = has_set ? knob->value : indicator->value;
  }
}

/// Returns how many messages that took.
static uint32_t send_data(const MidiBinding* binding, uint16_t data, MidiSink sink, void* context)
{
  const uint8_t status = binding->status | (binding->channel == ANY_CHANNEL ? 0 : binding->channel);
  const uint8_t high = (uint8_t)(data >> 7U);
  const uint8_t low = data & 127U;
  if (binding->encoding == ENCODING_14_BIT) {
    sink(context, (uint8_t[]){status, binding->number, high}, 3);
    sink(context, (uint8_t[]){status, binding->number + FINE_CONTROLLER_OFFSET, low}, 3);
    return 2;
  }
  const bool is_bend = binding->status == LV2_MIDI_MSG_BENDER;
  sink(context, (uint8_t[]){status, is_bend ? low : binding->number, is_bend ? high : low}, 3);
  return 1;
}

static uint32_t update(Feedback* feedback, uint32_t index, float value, MidiSink sink,
                       void* context)
{
  const MidiBinding* binding = &feedback->map->bindings[index];
  Indicator* indicator = &feedback->indicators[index];
  if (value == indicator->value) {
    return 0;
  }
  indicator->value = value;
  const uint16_t data = binding_data_for(binding, value);
  if (indicator->shown == data + 1) {
    return 0;
  }

  const unsigned coarse = binding_has_14_bits(binding) ? data >> 7U : data;
  indicator->shown = indicator->sent = data + 1;
  indicator->recent[coarse / 64] |= 1ULL << (coarse % 64);
  indicator->sent_at = feedback->now;
  return send_data(binding, data, sink, context);
}

/// Once a controller is known not to echo, even a very quick second press counts.
static void stop_awaiting_echo(Indicator* indicator)
{
  indicator->echo = indicator->has_echoed ? ECHO_EXPECTED : ECHO_NONE;
  indicator->recent[0] = indicator->recent[1] = 0;
  indicator->has_echoed = false;
}

void feedback_send(Feedback* feedback, const _Atomic float* values, uint32_t value_count,
                   uint32_t frames, uint32_t sample_rate, MidiSink sink, void* context)
{
  feedback->now += frames;
  feedback->has_settled |= feedback->now > sample_rate / 1000 * SETTLING_MS;
  const uint32_t count = feedback->has_settled ? count_of(feedback) : 0;
  const uint32_t patience = (sample_rate / 1000 * ECHO_MS) + (ECHO_PERIODS * frames);
  const uint32_t most = (frames * MESSAGES_PER_SECOND / sample_rate) + 1;

  for (uint32_t looked_at = 0, sent = 0; looked_at < count && sent < most; ++looked_at) {
    const uint32_t index = feedback->next;
    feedback->next = index + 1 < count ? index + 1 : 0;
    Indicator* indicator = &feedback->indicators[index];
    if (awaits_echo(indicator) && feedback->now - indicator->sent_at > patience) {
      stop_awaiting_echo(indicator);
    }
    const uint32_t control = feedback->map->bindings[index].control;
    if (control < value_count) {
      sent += update(feedback, index, atomic_load(&values[control]), sink, context);
    }
  }
}
