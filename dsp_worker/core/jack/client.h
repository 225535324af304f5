// A JACK client and its callbacks. PipeWire and JACK 1 call some of these on the audio thread.
#pragma once

#include "shared.h"

typedef struct Client Client;

typedef struct {
  void (*process)(void* context, Client* client, const Period* period); // [audio]
  void (*xrun)(void* context, const Client* client);                    // [any]
  void* context;
} ClientCallbacks;

struct Client {
  jack_client_t* jack;
  Shared* shared;
  ClientCallbacks callbacks;
  jack_port_t** ports; ///< By plugin port index; NULL where JACK has none
  void** buffers;      ///< Of the latest cycle
  _Atomic bool* wired; ///< By port, kept up for CV inputs, since asking JACK may take a lock
  jack_port_t* control_port;
  jack_port_t* clock_port;             ///< NULL unless this plugin sends the rig's MIDI clock
  _Atomic(jack_port_t*) feedback_port; ///< NULL until wanted, since each port costs time
  _Atomic bool is_out_of_ports;        ///< JACK refused that. The missing wire is reported.
  uint32_t port_id;                    ///< Of the first audio output
  _Atomic uint32_t cycles;
  _Atomic pid_t thread; ///< The audio thread, once it has run
};

/// The most bytes that the library allows a client's name. [main]
uint32_t client_name_limit(void);
/// Connects to a running server, or returns NULL, as it does if the name is in use. [main]
Client* client_open(const char* name, bool* no_server);
/// The name that the server lists it under. Ask once: the answer is never freed. [main]
const char* client_name(const Client* client);
/// Returns once the server has finished whatever it was doing. [main]
void client_await_server(const Client* client);
uint32_t client_sample_rate(const Client* client); // [main]
uint32_t client_period(const Client* client);      // [main]
/// Registers the ports and joins the graph. Returns NULL, or the name of what JACK refused. [main]
const char* client_activate(Client* client, Shared* shared, ClientCallbacks callbacks);
/// Registers the port for feedback to controllers, if that is wanted and it has none. [main]
void client_offer_feedback(Client* client);
uint32_t client_cycles(const Client* client); // [any, signal-safe]
/// The audio thread's real-time priority, or 0 if it has none or has yet to run. [any]
int client_priority(const Client* client);
void client_report_latency(Client* client); // [main]
/// Looks up which CV inputs are connected; the others get their default value. [main]
void client_survey_wires(Client* client);
void client_close(Client* client); // [main]
