#include "client.h"

#include "../fault.h"
#include "../memory.h"

#include <jack/midiport.h>
#include <jack/session.h>
#include <jack/uuid.h>

#include <sched.h>
#include <string.h>
#include <unistd.h>

#define CONTROL_PORT_NAME "midi-control" // No LV2 symbol can hold a hyphen.
#define CLOCK_PORT_NAME "midi-clock"
#define FEEDBACK_PORT_NAME "midi-feedback"

static void on_thread_start(void* context)
{
  (void)context;
  fault_prepare_thread();
}

static void fetch_buffers(Client* client, PortList list, uint32_t frames)
{
  FOR_EACH_PORT (port, list) {
    client->buffers[port] = jack_port_get_buffer(client->ports[port], frames);
  }
}

static void* empty_midi_buffer(jack_port_t* port, uint32_t frames)
{
  void* buffer = port ? jack_port_get_buffer(port, frames) : NULL;
  if (buffer) {
    jack_midi_clear_buffer(buffer);
  }
  return buffer;
}

static bool wants_feedback(const Client* client)
{
  return atomic_load_explicit(&client->shared->shm.header->feedback_requests, memory_order_relaxed);
}

static void* fetch_feedback_buffer(Client* client, uint32_t frames)
{
  jack_port_t* port = atomic_load(&client->feedback_port);
  if (!port && !client->is_out_of_ports) {
    notify(client->shared, NOTICE_FEEDBACK);
  }
  return empty_midi_buffer(port, frames);
}

static int on_process(jack_nframes_t frames, void* context)
{
  Client* client = context;
  const Ports* ports = client->shared->ports;
  fetch_buffers(client, ports->signal_in, frames);
  fetch_buffers(client, ports->signal_out, frames);
  fetch_buffers(client, ports->midi_in, frames);
  fetch_buffers(client, ports->midi_out, frames);
  const Period period = {
    .jack = client->jack,
    .buffers = client->buffers,
    .wired = client->wired,
    .control_buffer = jack_port_get_buffer(client->control_port, frames),
    .port_id = client->port_id,
    .clock_buffer = empty_midi_buffer(client->clock_port, frames),
    .feedback_buffer = wants_feedback(client) ? fetch_feedback_buffer(client, frames) : NULL,
    .cycle = jack_last_frame_time(client->jack),
    .frames = frames,
  };
  if (!atomic_load_explicit(&client->thread, memory_order_relaxed)) {
    atomic_store(&client->thread, gettid());
  }
  count_up(&client->cycles);
  client->callbacks.process(client->callbacks.context, client, &period);
  return 0;
}

static int on_period(jack_nframes_t frames, void* context)
{
  Shared* shared = ((Client*)context)->shared;
  if (atomic_exchange(&shared->period_frames, frames) != frames) {
    notify(shared, NOTICE_PERIOD);
  }
  return 0;
}

static int on_sample_rate(jack_nframes_t rate, void* context)
{
  Shared* shared = ((Client*)context)->shared;
  if (rate != shared->sample_rate) {
    notify(shared, NOTICE_SAMPLE_RATE);
  }
  return 0;
}

static int on_xrun(void* context)
{
  const Client* client = context;
  client->callbacks.xrun(client->callbacks.context, client);
  return 0;
}

static void on_freewheel(int freewheeling, void* context)
{
  atomic_store(&((Client*)context)->shared->freewheeling, freewheeling);
}

static void on_wire(jack_port_id_t from, jack_port_id_t to, int connected, void* context)
{
  (void)from, (void)to, (void)connected;
  notify(((Client*)context)->shared, NOTICE_WIRES);
}

static void on_shutdown(void* context)
{
  // After a fault it is we who hang up.
  if (!fault_occurred()) {
    notify(((Client*)context)->shared, NOTICE_SERVER_GONE);
  }
}

static void on_shutdown_with_reason(jack_status_t status, const char* reason, void* context)
{
  (void)status, (void)reason;
  on_shutdown(context);
}

static bool is_input(const Client* client, uint32_t port)
{
  return client->shared->ports->specs[port].flags & PORT_INPUT;
}

/// Every input may reach every output, through the plugin's own latency.
static void on_latency(jack_latency_callback_mode_t mode, void* context)
{
  const Client* client = context;
  const uint32_t count = client->shared->ports->count;
  const bool from_inputs = mode == JackCaptureLatency;

  jack_latency_range_t total = {UINT32_MAX, 0};
  for (uint32_t port = 0; port < count; ++port) {
    if (client->ports[port] && is_input(client, port) == from_inputs) {
      jack_latency_range_t range;
      jack_port_get_latency_range(client->ports[port], mode, &range);
      total.min = range.min < total.min ? range.min : total.min;
      total.max = range.max > total.max ? range.max : total.max;
    }
  }

  const uint32_t own = atomic_load(&client->shared->handover->latency);
  total = (jack_latency_range_t){(total.min == UINT32_MAX ? 0 : total.min) + own, total.max + own};
  for (uint32_t port = 0; port < count; ++port) {
    if (client->ports[port] && is_input(client, port) != from_inputs) {
      jack_port_set_latency_range(client->ports[port], mode, &total);
    }
  }
}

static void say_nothing(const char* message)
{
  (void)message;
}

/** With jack.filter-name, PipeWire replaces some characters, and then refuses the name as not
   exact. A name that is really in use comes back longer. */
static jack_client_t* open_with_filtered_name(const char* name)
{
  jack_client_t* jack = jack_client_open(name, JackNoStartServer, NULL);
  if (jack && strlen(jack_get_client_name(jack)) != strlen(name)) {
    jack_client_close(jack);
    return NULL;
  }
  return jack;
}

uint32_t client_name_limit(void)
{
  return (uint32_t)jack_client_name_size() - 1;
}

Client* client_open(const char* name, bool* no_server)
{
  // We report what goes wrong ourselves, and libjack would print from the audio thread.
  jack_set_error_function(say_nothing);
  jack_set_info_function(say_nothing);
  jack_status_t status = 0;
  jack_client_t* jack = jack_client_open(name, JackNoStartServer | JackUseExactName, &status);
  if (!jack && status & JackNameNotUnique) {
    jack = open_with_filtered_name(name);
  }
  if (!jack) {
    // jack2 reports a name that is taken as a mere server error.
    *no_server = status & JackServerFailed;
    return NULL;
  }

  Client* client = memory_reserve(sizeof(Client));
  client->jack = jack;
  return client;
}

const char* client_name(const Client* client)
{
  // PipeWire 0.3.65 gives the filtered name to all who ask, except to the client about itself.
  char* uuid = jack_client_get_uuid(client->jack);
  const char* listed = uuid ? jack_get_client_name_by_uuid(client->jack, uuid) : NULL;
  jack_free(uuid);
  return listed ? listed : jack_get_client_name(client->jack);
}

void client_await_server(const Client* client)
{
  // Any request would do, since the server takes them one at a time.
  jack_free(jack_get_uuid_for_client_name(client->jack, jack_get_client_name(client->jack)));
}

uint32_t client_sample_rate(const Client* client)
{
  return jack_get_sample_rate(client->jack);
}

uint32_t client_period(const Client* client)
{
  return jack_get_buffer_size(client->jack);
}

static const char* register_ports(Client* client, const Ports* ports)
{
  client->ports = memory_reserve(ports->count * sizeof(jack_port_t*));
  client->buffers = memory_reserve(ports->count * sizeof(void*));
  client->wired = memory_reserve(ports->count * sizeof(*client->wired));
  for (uint32_t port = 0; port < ports->count; ++port) {
    const PortSpec* spec = &ports->specs[port];
    const bool is_midi = spec->flags & PORT_MIDI;
    if (is_midi || spec->kind == PORT_AUDIO || spec->kind == PORT_CV) {
      client->ports[port] = jack_port_register(
        client->jack, spec->symbol, is_midi ? JACK_DEFAULT_MIDI_TYPE : JACK_DEFAULT_AUDIO_TYPE,
        spec->flags & PORT_INPUT ? JackPortIsInput : JackPortIsOutput, 0);
      if (!client->ports[port]) {
        return spec->symbol;
      }
    }
  }
  if (ports->audio_out.count) {
    client->port_id =
      jack_uuid_to_index(jack_port_uuid(client->ports[ports->audio_out.indices[0]]));
  }
  if (client->shared->sends_clock) {
    client->clock_port = jack_port_register(client->jack, CLOCK_PORT_NAME, JACK_DEFAULT_MIDI_TYPE,
                                            JackPortIsOutput, 0);
    if (!client->clock_port) {
      return CLOCK_PORT_NAME;
    }
  }
  client->control_port =
    jack_port_register(client->jack, CONTROL_PORT_NAME, JACK_DEFAULT_MIDI_TYPE, JackPortIsInput, 0);
  return client->control_port ? NULL : CONTROL_PORT_NAME;
}

void client_offer_feedback(Client* client)
{
  if (wants_feedback(client) && !client->feedback_port && !client->is_out_of_ports) {
    client->feedback_port = jack_port_register(client->jack, FEEDBACK_PORT_NAME,
                                               JACK_DEFAULT_MIDI_TYPE, JackPortIsOutput, 0);
    client->is_out_of_ports = !client->feedback_port;
  }
}

static bool has_cv_input(const Ports* ports)
{
  FOR_EACH_PORT (port, ports->signal_in) {
    if (ports->specs[port].kind == PORT_CV) {
      return true;
    }
  }
  return false;
}

const char* client_activate(Client* client, Shared* shared, ClientCallbacks callbacks)
{
  client->shared = shared;
  client->callbacks = callbacks;
  jack_client_t* jack = client->jack;
  const Ports* ports = shared->ports;
  const char* refused = register_ports(client, ports);
  if (refused) {
    return refused;
  }
  client_offer_feedback(client);

  jack_set_thread_init_callback(jack, on_thread_start, client);
  jack_set_process_callback(jack, on_process, client);
  jack_set_buffer_size_callback(jack, on_period, client);
  jack_set_sample_rate_callback(jack, on_sample_rate, client);
  if (callbacks.xrun) {
    jack_set_xrun_callback(jack, on_xrun, client);
  }
  jack_set_freewheel_callback(jack, on_freewheel, client);
  // PipeWire skips a cycle while any callback runs, so ask only for those that matter.
  if (ports->latency != NO_PORT) {
    jack_set_latency_callback(jack, on_latency, client);
  }
  if (has_cv_input(ports)) {
    jack_set_port_connect_callback(jack, on_wire, client);
  }
  // Each server calls only one of these two.
  jack_on_shutdown(jack, on_shutdown, client);
  jack_on_info_shutdown(jack, on_shutdown_with_reason, client);
  return jack_activate(jack) ? "activation" : NULL;
}

uint32_t client_cycles(const Client* client)
{
  return atomic_load(&client->cycles);
}

int client_priority(const Client* client)
{
  // Asked of the kernel, because RTKit raises a thread without telling its C library.
  struct sched_param parameters = {0};
  const pid_t thread = atomic_load(&client->thread);
  return thread && !sched_getparam(thread, &parameters) ? parameters.sched_priority : 0;
}

void client_report_latency(Client* client)
{
  jack_recompute_total_latencies(client->jack);
}

void client_survey_wires(Client* client)
{
  const Ports* ports = client->shared->ports;
  FOR_EACH_PORT (port, ports->signal_in) {
    if (ports->specs[port].kind == PORT_CV) {
      atomic_store(&client->wired[port], jack_port_connected(client->ports[port]) > 0);
    }
  }
}

void client_close(Client* client)
{
  jack_deactivate(client->jack);
  jack_client_close(client->jack);
}
