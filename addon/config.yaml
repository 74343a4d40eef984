name: siphon-ts
version: 0.1.0
slug: siphon_ts
description: Turns webhooks, polls and MQTT messages into entities and triggers, and loses nothing that it has accepted.
arch: [aarch64, amd64]

# Docker's init passes signals on, and reaps what shell collectors leave behind.
init: true
# A copy of the store is whole only while the daemon is stopped.
backup: cold
watchdog: tcp://[HOST]:[PORT:8099]

homeassistant_api: true
services: ["mqtt:want"]
map:
  - { type: addon_config, read_only: false }

ports:
  8080/tcp: 8080
ingress: true
ingress_port: 8099
panel_icon: mdi:pipe

options:
  env_vars: []
schema:
  env_vars:
    - name: match(^[A-Za-z_][A-Za-z0-9_]*$)
      value: str
